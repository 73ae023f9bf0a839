"""ADMM on problems of any size: free some torches that lie close together, and solve for those alone."""

from __future__ import annotations

import itertools

import numpy as np

from solver.classical.bound import Relaxation
from solver.classical.greedy import repair
from solver.classical.part import Part, merged
from solver.classical.reduce import drop_dominated
from solver.clock import Clock
from solver.cover import Cover, Flags
from solver.model import Iteration, Options
from solver.qubo import weighted
from solver.qubo.backend import Backend

_TORCHES = 40
_TORCHES_UNREDUCED = 12
_VARIABLES_PER_TORCH = 4
"""About so many columns does the LP favour."""
_MOST_VARIABLES = 1000
_CALLS = 60
_CALLS_UNDER_A_CAP = 15
_LP_EPOCHS = 6


def window_torches(backend: Backend, options: Options) -> int:
    """Return how many torches to free at a time."""
    wanted = _TORCHES if options.presolve else _TORCHES_UNREDUCED
    return int(max(2, min(wanted, backend.max_variables / _VARIABLES_PER_TORCH)))


def fitted(cover: Cover, must_stay: Flags, size: int, random: np.random.Generator) -> Cover:
    """Cut a window down to the sampler's size. The larger a column, the likelier it is to stay."""
    if cover.n_columns <= size:
        return cover
    rank = cover.by_column.sizes * random.random(cover.n_columns)
    rank[must_stay] = np.inf
    keep = cover.flags(np.argsort(-rank, kind="stable")[: max(size, must_stay.sum())])
    return cover.select(columns=keep)


def solve_window(
    part: Part, freed: Flags, backend: Backend, options: Options, clock: Clock, random: np.random.Generator
) -> list[tuple[Iteration, float]]:
    """Keep the window's good iterates, repaired, wherever they are no worse. Return all with their energies."""
    kept = part.best & ~freed
    window = part.cover.select(part.cover.times_covered(kept) == 0)
    if not window.n_rows:
        return []
    lp, bound = None, 1
    if options.presolve:
        window = drop_dominated(window)
        lp = Relaxation(window)
        lp.run(_LP_EPOCHS)
        bound = lp.bound
    core, mu = weighted.pose(window.renumbered(), options, lp)
    ids = window.column_ids
    size = int(min(backend.max_variables, _MOST_VARIABLES))
    core = fitted(core, repair(core, freed[ids[core.column_ids]]), size, random)
    if core.n_columns > size or not weighted.fits(core):
        return []
    calls = options.iterations or (_CALLS if backend.max_calls is None else _CALLS_UNDER_A_CAP)
    run = weighted.iterates(weighted.Posed(core, mu), backend, options, random)
    trace, best = [], None
    for x, iteration, energy in itertools.islice(run, calls):
        trace.append((iteration, energy))
        is_cut_short = backend.max_calls is not None and (len(trace) == calls or backend.spent)
        if is_cut_short or weighted.is_worth_repair(iteration, int(freed.sum())):
            best = repair(core, x) if best is None else merged(core.renumbered(), best, repair(core, x))
        if (best is not None and best.sum() <= bound) or clock.expired():
            break
    if best is not None:
        kept[ids[core.column_ids[best]]] = True
        part.offer(kept)
    return trace
