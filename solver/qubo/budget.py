"""Maximum coverage with a sampler."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from solver.classical.greedy import greedy_order, prune
from solver.clock import Clock
from solver.cover import Cover, Flags, Index, Ints
from solver.model import Options
from solver.qubo.backend import Backend
from solver.qubo.formulations import max_coverage_qubo, overlap_qubo
from solver.qubo.windows import fitted

_DEFAULT_ROUNDS = 20
_WINDOW = 8
"""Torches freed at a time."""


def sample_budget(cover: Cover, chosen: Flags, backend: Backend, options: Options, clock: Clock) -> Flags:
    """Take the exact QUBO whole (formulation `slack`), or improve `chosen` with the overlap QUBO in windows."""
    assert options.budget is not None
    random = np.random.default_rng(options.seed)
    if options.formulation == "slack":
        x, _ = backend.sample(max_coverage_qubo(cover, options.budget), random)
        return _within_budget(cover, x[: cover.n_columns], options.budget)
    for _ in clock.rounds(_DEFAULT_ROUNDS):
        for _ in range(_windows_per_round(options.budget)):
            if backend.spent or clock.expired() or not chosen.any():
                return chosen
            freed = cover.flags(list(_nearby(cover, chosen, random)))
            kept = chosen & ~freed
            dark = cover.times_covered(kept) == 0
            around = cover.columns_touching(dark & (cover.times_covered(freed) > 0))
            window = cover.select(dark & (cover.times_covered(around) > 0), around)
            if not window.n_rows:
                continue
            window = fitted(window, freed[window.column_ids], backend.window_variables, random)
            x, _ = backend.sample(overlap_qubo(window, int(freed.sum())), random)
            kept[window.column_ids[_within_budget(window, x, int(freed.sum()))]] = True
            if np.count_nonzero(cover.times_covered(kept)) >= np.count_nonzero(cover.times_covered(chosen)):
                chosen = kept
    return chosen


def _windows_per_round(torches: int) -> int:
    return -(-2 * torches // _WINDOW)


def _nearby(cover: Cover, chosen: Flags, random: np.random.Generator) -> Iterator[int]:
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


def _within_budget(cover: Cover, x: Flags, budget: int) -> Flags:
    """Cut a sample down to its best `budget` columns, or fill it up greedily."""
    sampled = cover.renumbered().select(np.ones(cover.n_rows, np.bool_), x)
    chosen = prune(cover, cover.flags(sampled.column_ids[greedy_order(sampled, limit=budget)[0]]))
    chosen[greedy_order(cover, chosen, budget - int(chosen.sum()))[0]] = True
    return chosen
