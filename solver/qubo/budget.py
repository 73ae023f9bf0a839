"""Maximum coverage with a sampler."""

from __future__ import annotations

import numpy as np

from solver.classical.greedy import greedy_order, prune
from solver.clock import Clock
from solver.cover import Cover, Flags
from solver.model import Options
from solver.qubo.backend import Backend
from solver.qubo.formulations import max_coverage_qubo, overlap_qubo
from solver.qubo.windows import fitted, nearby, windows_per_round

_DEFAULT_ROUNDS = 20


def sample_budget(cover: Cover, chosen: Flags, backend: Backend, options: Options, clock: Clock) -> Flags:
    """Take the exact QUBO whole (formulation `slack`), or improve `chosen` with the overlap QUBO in windows."""
    assert options.budget is not None
    random = np.random.default_rng(options.seed)
    if options.formulation == "slack":
        x = backend.minimise(max_coverage_qubo(cover, options.budget), random)[: cover.n_columns]
        return _within_budget(cover, x, options.budget)
    for _ in clock.rounds(_DEFAULT_ROUNDS):
        for _ in range(windows_per_round(options.budget)):
            if backend.spent or clock.expired() or not chosen.any():
                return chosen
            freed = cover.flags(list(nearby(cover, chosen, random)))
            kept = chosen & ~freed
            dark = cover.times_covered(kept) == 0
            around = cover.columns_touching(dark & (cover.times_covered(freed) > 0))
            window = cover.select(dark & (cover.times_covered(around) > 0), around)
            if not window.n_rows:
                continue
            window = fitted(window, freed[window.column_ids], backend.window_variables, random)
            x = backend.minimise(overlap_qubo(window, int(freed.sum())), random)
            kept[window.column_ids[_within_budget(window, x, int(freed.sum()))]] = True
            if np.count_nonzero(cover.times_covered(kept)) >= np.count_nonzero(cover.times_covered(chosen)):
                chosen = kept
    return chosen


def _within_budget(cover: Cover, x: Flags, budget: int) -> Flags:
    """Cut a sample down to its best `budget` columns, or fill it up greedily."""
    sampled = cover.renumbered().select(np.ones(cover.n_rows, np.bool_), x)
    chosen = prune(cover, cover.flags(sampled.column_ids[greedy_order(sampled, limit=budget)[0]]))
    chosen[greedy_order(cover, chosen, budget - int(chosen.sum()))[0]] = True
    return chosen
