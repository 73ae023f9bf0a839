"""ADMM on problems of any size: free a few torches that lie close together, and solve for those alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from solver.classical.greedy import prune, repair
from solver.classical.part import Part
from solver.classical.reduce import reduce, unreduced
from solver.clock import Clock
from solver.cover import Cover, Flags, Index, Ints
from solver.model import Iteration, Options
from solver.qubo.admm import Settings, iterates
from solver.qubo.backend import Backend

_WINDOW = 8
"""Torches freed at a time."""
_ITERATIONS = 15
_MU = 8.0
"""Times the window's torches for each row. Each window varies it up to fourfold, so that retries differ."""
_DEFAULT_ROUNDS = 4
_SMALL_PROBLEM_WINDOWS = 240
"""Without a limit, rounds go on until about this many windows have been tried."""


def improve(parts: list[Part], backend: Backend, options: Options, clock: Clock) -> list[Iteration]:
    """Sweep windows over the unsolved parts, and keep each result that is no worse."""
    random = np.random.default_rng(options.seed)
    trace: list[Iteration] = []
    per_round = sum(windows_per_round(part.count) for part in parts if not part.solved)
    for _ in clock.rounds(max(_DEFAULT_ROUNDS, _SMALL_PROBLEM_WINDOWS // max(per_round, 1))):
        queue = [part for part in parts if not part.solved for _ in range(windows_per_round(part.count))]
        if not queue:
            break
        for done, part in enumerate(queue):
            if backend.spent or clock.expired(done / len(queue)):
                return trace
            if not part.solved:
                _solve_window(part, backend, options, random, trace)
    return trace


def windows_per_round(torches: int) -> int:
    return -(-2 * torches // _WINDOW)


def nearby(cover: Cover, chosen: Flags, random: np.random.Generator) -> Iterator[int]:
    """Yield up to a window of chosen columns, each found by a short random walk from an earlier one."""

    def any_of(items: Index | Ints) -> int:
        return int(items[random.integers(len(items))])

    found = [any_of(np.flatnonzero(chosen))]
    yield found[0]
    for _ in range(25 * _WINDOW):
        column = any_of(cover.columns_of(any_of(cover.rows_of(any_of(np.array(found))))))
        covering = cover.columns_of(any_of(cover.rows_of(column)))
        for neighbour in covering[chosen[covering]].tolist():
            if neighbour not in found and len(found) < _WINDOW:
                found.append(neighbour)
                yield neighbour
        if len(found) == _WINDOW:
            return


def fitted(cover: Cover, must_stay: Flags, size: int, random: np.random.Generator) -> Cover:
    """Cut a window down to the sampler's size. The larger a column, the likelier it is to stay."""
    if cover.n_columns <= size:
        return cover
    rank = cover.by_column.sizes * random.random(cover.n_columns)
    rank[must_stay] = np.inf
    keep = cover.flags(np.argsort(-rank, kind="stable")[: max(size, must_stay.sum())])
    return cover.select(np.ones(cover.n_rows, np.bool_), keep)


def _solve_window(
    part: Part, backend: Backend, options: Options, random: np.random.Generator, trace: list[Iteration]
) -> None:
    cover = part.cover
    freed = list(itertools.islice(nearby(cover, part.best, random), max(2, backend.window_variables // 4)))
    kept = part.best & ~cover.flags(freed)
    window = cover.select(cover.times_covered(kept) == 0)
    forced, _, rest = reduce(window) if options.presolve else unreduced(window)
    kept[forced] = True
    allowed = len(freed) - len(forced)
    if rest.n_rows:
        known = repair(rest, part.best[rest.column_ids])
        rest = fitted(rest, known, backend.window_variables, random)
        d, best = rest.dense(), None
        settings = Settings(mu=_MU * 4 ** random.uniform(-1, 1) * allowed / rest.n_rows)
        for x, mu in itertools.islice(iterates(d, backend, settings, random), options.iterations or _ITERATIONS):
            trace.append(Iteration(int(x.sum()), int((d @ x == 0).sum()), mu))
            candidate = repair(rest, x)
            if best is None or candidate.sum() <= best.sum():
                best = candidate
            if best.sum() < allowed:
                break
        if best is None or best.sum() > allowed:
            return
        kept[rest.column_ids[best]] = True
    part.best = prune(cover, kept)
