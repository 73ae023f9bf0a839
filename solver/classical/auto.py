"""The default pipeline: the LP points to a few promising columns, and local search works on those."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from solver.classical.bound import Relaxation
from solver.classical.exact import solve_exactly
from solver.classical.greedy import prune, repair
from solver.classical.neighbourhoods import apart
from solver.classical.part import Part, merged
from solver.classical.reduce import drop_dominated, reduce
from solver.classical.search import search
from solver.clock import Clock
from solver.cover import Cover, Flags, Floats
from solver.crew import ALONE, Crew

_DEFAULT_ROUNDS = 3
_FIRST_EPOCHS = 9
_LATER_EPOCHS = 4
_LAST_LP_ROUND = 8
_WINDOW_EPOCHS = 6
_FIRST_STEPS = 150
"""Swaps for each torch."""
_ONE_SEARCH = 280
"""Torches. A search succeeds only when all of its piece is covered at once, so larger pieces go in windows."""
_NEAR_ENOUGH = 1.04
"""A part that stays further above its bound, as open ground does, goes in windows too."""
_FIRST_SWEEPS = 4
_DUAL_WEIGHT = 100
"""A row starts the search with weight 1, plus its dual times this."""
_QUICK_FOR_HIGHS = 400
"""Entries. The allowance doubles with each round."""
_TOO_MUCH_FOR_HIGHS = 30_000


class _Sweep(NamedTuple):
    torches: int
    """Freed at a time."""
    steps: int
    """Swaps for each of them."""
    margin: float
    """How far a column's load in the window's own LP may fall short of 1 for it to be searched."""


_FIRST_SWEEP = _Sweep(60, 200, 0.0)
_SWEEPS = (_Sweep(60, 300, 0.0), _Sweep(100, 600, 0.01), _Sweep(40, 600, 0.03), _Sweep(120, 1200, 0.0))
_WIDE_MARGINS = (0.05, 0.05, 0.1, 0.05, 0.3)
"""By round, the same for the LP of the whole part. Only these columns enter a window."""


def improve(parts: list[Part], seed: int, clock: Clock, crew: Crew, *, use_highs: bool) -> None:
    """Work on the unsolved parts in rounds. A time limit only cuts that sequence short."""
    largest_first = sorted(parts, key=lambda part: -part.cover.entries)
    tried_exactly: set[Part] = set()

    def work(round_number: int, number: int) -> None:
        part, random = largest_first[number], np.random.default_rng([seed, round_number, number])
        if clock.expired(number / len(parts)):
            return
        if round_number <= _LAST_LP_ROUND:
            part.tighten(_LATER_EPOCHS if round_number else _FIRST_EPOCHS, crew)
        if not part.solved and round_number == 0:
            _search_support(part, random, clock, crew)
        elif not part.solved:
            _search_windows(part, round_number - 1, random, clock, crew)

    for round_number in clock.rounds(_DEFAULT_ROUNDS):
        unsolved = [number for number, part in enumerate(largest_first) if not part.solved]
        if not unsolved:
            return
        crew.map(partial(work, round_number), unsolved)
        # The first round does without HiGHS, which takes longer to import than it would save.
        if use_highs and round_number:
            allowance = min(_QUICK_FOR_HIGHS * 2 ** min(round_number, 16), _TOO_MUCH_FOR_HIGHS)
            for part in parts:
                if part.cover.entries <= allowance and part not in tried_exactly:
                    tried_exactly.add(part)
                    solve_exactly(part, clock.remaining, nodes=200)


def _rounded(cover: Cover, primal: Floats) -> Flags:
    """Turn a solution of the LP into a cover."""
    return prune(cover, repair(cover, primal > 0.3), primal)


def _searched(cover: Cover, lp: Relaxation, steps: int, seed: int, target: int = 1) -> Flags:
    """Search a cover that was cut from the LP's, starting from the LP's solution."""
    start = _rounded(cover, lp.primal[cover.column_ids])
    weights = 1 + _DUAL_WEIGHT * lp.dual[cover.row_ids]
    return search(cover, start, steps * int(start.sum()), seed=seed, target=target, weights=weights)


def _search_support(part: Part, random: np.random.Generator, clock: Clock, crew: Crew) -> None:
    """Search among the columns that the LP uses. They are a twentieth of all, and nearly as good."""
    lp = part.relaxation
    forced, _, rest = reduce(part.cover.select(columns=lp.favoured(0.0), crew=crew), crew)
    pieces = sorted(rest.components(), key=lambda piece: -piece.entries)
    target = part.bound - len(forced) if len(pieces) == 1 else 2

    found = part.cover.flags(forced)

    def search_whole(task: tuple[Cover, np.random.Generator]) -> None:
        piece, random = task
        best = _rounded(piece, lp.primal[piece.column_ids])
        if best.sum() <= _ONE_SEARCH:
            best = _searched(piece, lp, _FIRST_STEPS, int(random.integers(2**31)), target)
        found[piece.column_ids[best]] = True

    def search_in_windows(task: tuple[Cover, np.random.Generator]) -> None:
        piece, random = task
        best = found[piece.column_ids]
        if best.sum() > (_FIRST_SWEEP.torches if is_far else _ONE_SEARCH):
            for _ in range(_FIRST_SWEEPS):
                best = _swept(piece, best, _FIRST_SWEEP, random, clock, crew, lp)
            found[piece.column_ids] = best

    tasks = list(zip(pieces, random.spawn(len(pieces)), strict=True))
    crew.map(search_whole, tasks)
    is_far = found.sum() > _NEAR_ENOUGH * part.bound
    crew.map(search_in_windows, tasks)
    part.offer(found)


def _search_windows(part: Part, turn: int, random: np.random.Generator, clock: Clock, crew: Crew) -> None:
    wide = part.relaxation.favoured(_WIDE_MARGINS[turn % len(_WIDE_MARGINS)]) | part.best
    core = part.cover.select(columns=wide, crew=crew)
    best = part.best[wide]
    for _ in range(2):
        best = _swept(core, best, _SWEEPS[turn % len(_SWEEPS)], random, clock, crew)
    part.offer(part.cover.flags(core.column_ids[best]))


def _swept(
    cover: Cover,
    best: Flags,
    sweep: _Sweep,
    random: np.random.Generator,
    clock: Clock,
    crew: Crew,
    guide: Relaxation | None = None,
) -> Flags:
    """Choose groups of neighbouring columns anew. Without an LP as its `guide`, each window solves its own."""
    cover.transpose(crew)
    local = cover.renumbered()

    def work(task: tuple[Flags, int]) -> Flags:
        freed, seed = task
        if clock.expired():
            return freed
        window = drop_dominated(local.select(local.times_covered(best & ~freed) == 0))
        if not window.n_rows:
            return np.zeros_like(freed)
        if guide:
            seen = Cover(window.by_row, cover.row_ids[window.row_ids], cover.column_ids[window.column_ids])
            return local.flags(window.column_ids[_searched(seen, guide, sweep.steps, seed)])
        lp = Relaxation(window.renumbered())
        lp.run(_WINDOW_EPOCHS, ALONE)
        core = drop_dominated(lp.cover.select(columns=lp.favoured(sweep.margin)))
        found = _searched(core, lp, sweep.steps, seed, lp.bound)
        return local.flags(window.column_ids[core.column_ids[found]])

    groups = apart(local, best, sweep.torches, random)
    seeds = random.integers(2**31, size=len(groups)).tolist()
    other = best & ~np.any(groups, axis=0) | np.any(crew.map(work, zip(groups, seeds, strict=True)), axis=0)
    return merged(local, best, other)
