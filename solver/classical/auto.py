"""The default pipeline: the LP points to a few promising columns, and local search works on those."""

from __future__ import annotations

from functools import partial

import numpy as np

from solver.classical.exact import solve_exactly
from solver.classical.part import Part
from solver.classical.reduce import reduce
from solver.classical.sweeps import Sweep, rounded, searched, swept
from solver.clock import Clock
from solver.cover import Cover
from solver.crew import Crew

_DEFAULT_ROUNDS = 3
_FIRST_EPOCHS = 9
_LATER_EPOCHS = 4
_LAST_LP_ROUND = 8

_FIRST_STEPS = 150
"""Swaps for each torch."""
_ONE_SEARCH = 280
"""Torches. A search succeeds only when all of its piece is covered at once, so larger pieces need windows."""
_NEAR_ENOUGH = 1.04
"""A part that stays further above its bound, as open ground does, gets windows in the first round too."""
_FIRST_SWEEP = Sweep(torches=60, steps=200)
_FIRST_SWEEPS = 4

_SWEEPS = (
    Sweep(torches=60, steps=300),
    Sweep(torches=100, steps=600, margin=0.01),
    Sweep(torches=40, steps=600, margin=0.03),
    Sweep(torches=120, steps=1200),
    Sweep(torches=160, steps=1200),
)
"""Of the later rounds, in turn."""
_SWEEPS_PER_ROUND = 2
_LEAST_WIDE = 0.05
"""Only the columns that the whole part's LP loads to within this, or a little more, enter a window."""
_CHEAP_TORCH = 400
"""Entries of the matrix for each torch. At this many or fewer, windows are as large and wide as the next two say."""
_CHEAP_TORCHES, _CHEAP_MARGIN = 300, 0.1
_MOST_EXTRA_STEPS = 3

_QUICK_FOR_HIGHS = 800
"""Entries. The allowance grows with each round, slowly, since the search gains more in the same time."""
_TOO_MUCH_FOR_HIGHS = 30_000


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
            allowance = min(_QUICK_FOR_HIGHS * round_number, _TOO_MUCH_FOR_HIGHS)
            for part in parts:
                if part.cover.entries <= allowance and part not in tried_exactly:
                    tried_exactly.add(part)
                    solve_exactly(part, clock.remaining, nodes=200)


def _search_support(part: Part, random: np.random.Generator, clock: Clock, crew: Crew) -> None:
    """Search among the columns that the LP uses. They are a twentieth of all, and nearly as good."""
    lp = part.relaxation
    forced, _, rest = reduce(part.cover.select(columns=lp.favoured(0.0), crew=crew), crew)
    pieces = sorted(rest.components(), key=lambda piece: -piece.entries)
    target = part.bound - len(forced) if len(pieces) == 1 else 2
    found = part.cover.flags(forced)

    def search_whole(task: tuple[Cover, np.random.Generator]) -> None:
        piece, random = task
        best = rounded(piece, lp)
        if best.sum() <= 2 * _ONE_SEARCH:
            best = searched(piece, lp, _FIRST_STEPS, seed=int(random.integers(2**31)), target=target)
        found[piece.column_ids[best]] = True

    def search_in_windows(task: tuple[Cover, np.random.Generator]) -> None:
        piece, random = task
        best = found[piece.column_ids]
        if best.sum() > (_FIRST_SWEEP.torches if is_far else _ONE_SEARCH):
            for _ in range(_FIRST_SWEEPS):
                best = swept(piece, best, _FIRST_SWEEP, random=random, clock=clock, crew=crew, guide=lp)
            found[piece.column_ids] = best

    tasks = list(zip(pieces, random.spawn(len(pieces)), strict=True))
    crew.map(search_whole, tasks)
    is_far = found.sum() > _NEAR_ENOUGH * part.bound
    crew.map(search_in_windows, tasks)
    part.offer(found)


def _search_windows(part: Part, turn: int, random: np.random.Generator, clock: Clock, crew: Crew) -> None:
    sweep = _widened(_SWEEPS[turn % len(_SWEEPS)], part, turn)
    wide = part.relaxation.favoured(_LEAST_WIDE + 2 * sweep.margin) | part.best
    core = part.cover.select(columns=wide, crew=crew)
    best = part.best[wide]
    for _ in range(_SWEEPS_PER_ROUND):
        best = swept(core, best, sweep, random=random, clock=clock, crew=crew)
    part.offer(part.cover.flags(core.column_ids[best]))


def _widened(sweep: Sweep, part: Part, turn: int) -> Sweep:
    """Where columns are short, as under a small reach, the same time pays for more of them."""
    cheapness = min(1.0, _CHEAP_TORCH * part.count / part.cover.entries)
    torches = max(sweep.torches, int(_CHEAP_TORCHES * cheapness))
    longer = 1 + round(cheapness * min(turn // len(_SWEEPS), _MOST_EXTRA_STEPS))
    return Sweep(torches, sweep.steps * longer, max(sweep.margin, _CHEAP_MARGIN * cheapness))
