"""The entry points: any matrix in, a solution out."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from solver.classical import auto, budget, exact
from solver.classical.greedy import ScanOrder, greedy, prune, scan
from solver.classical.part import Part
from solver.classical.reduce import Reduced, drop_dominated_columns, reduce, unreduced
from solver.clock import Clock
from solver.cover import Cover, Flags
from solver.errors import SolverError
from solver.model import Iteration, Options, Progress, Solution

if TYPE_CHECKING:
    from solver.qubo.backend import Backend

_BOUND_EPOCHS = 4


def solve(
    matrix: Any,
    options: Options | None = None,
    *,
    start: Any = None,
    scan_order: ScanOrder | None = None,
    bound_rows: Flags | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Cover every row that can be covered, with as few columns as the method finds.

    `start` is a cover to beat: the result has no more columns. `scan_order` gives `scan` the geometry
    that a matrix lacks. With `bound_rows`, the lower bound holds for covering those rows alone.

    >>> solve([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]]).columns.tolist()
    [0, 2]
    """
    options = options or Options()
    clock = Clock(options, progress)
    whole = Cover.of(matrix)
    coverable = whole.row_sizes > 0
    cover = whole if coverable.all() else whole.select(coverable, np.ones(whole.n_columns, np.bool_))
    backend = _backend(options)
    if options.formulation == "logsumexp":
        raise SolverError("the logsumexp formulation needs distances. Give it a heightmap, or use solve_distances")
    trace: list[Iteration] = []
    bound = None
    if options.method == "scan":
        chosen, method = (prune(whole, whole.flags(np.flatnonzero(scan(whole, scan_order))[: options.budget])), "scan")
    elif options.budget is not None:
        chosen, method = _most_rows(cover.renumbered(), options, backend, clock)
    elif backend and options.formulation == "paper":
        from solver.qubo.whole import paper_admm

        chosen, trace = paper_admm(cover, backend, options, clock)
        method = f"the paper's ADMM ({backend.name}), unrepaired"
    elif options.method == "greedy":
        chosen, method = greedy(cover), "greedy"
    else:
        reduced = reduce(cover) if options.presolve else unreduced(cover)
        parts = [Part(piece) for piece in reduced.rest.components()]
        method = _improve(parts, options, backend, clock, trace)
        chosen = cover.flags(np.concatenate([reduced.forced, *(part.column_ids[part.best] for part in parts)]))
        chosen = prune(cover, chosen)
        bound = _lower_bound(reduced, parts, bound_rows)
    if start is not None and options.budget is None:
        incumbent = Part(cover, cover.flags(start))
        if cover.times_covered(chosen).all():
            incumbent.offer(chosen)
        chosen = incumbent.best
    uncovered = np.flatnonzero(whole.times_covered(chosen) == 0)
    return Solution(np.flatnonzero(chosen), method, bound, uncovered, tuple(trace))


def solve_distances(
    distances: Any, radius: float, options: Options | None = None, *, progress: Progress | None = None
) -> Solution:
    """Choose the fewest columns so that each row has one within `radius`.

    >>> solve_distances([[0, 2, 4], [2, 0, 2], [4, 2, 0]], radius=2).columns.tolist()
    [1]
    """
    options = options or Options()
    try:
        table = np.asarray(distances, dtype=float)
    except (TypeError, ValueError) as error:
        raise SolverError(f"distances must be a table of numbers: {error}") from None
    if table.ndim != 2 or np.isnan(table).any():
        raise SolverError("distances must be a table with a row for each point and a column for each site, without NaN")
    backend = _backend(options)
    if backend and options.formulation == "logsumexp":
        from solver.qubo.whole import logsumexp_admm

        return logsumexp_admm(table, radius, backend, options, Clock(options, progress))
    return solve(table <= radius, dataclasses.replace(options, sampler=backend), progress=progress)


def _backend(options: Options) -> Backend | None:
    if not options.uses_sampler:
        return None
    from solver.qubo.backend import Backend

    return Backend.of(options)


def _improve(parts: list[Part], options: Options, backend: Backend | None, clock: Clock, trace: list[Iteration]) -> str:
    if backend:
        from solver.qubo import whole, windows

        if options.formulation == "slack":
            trace += whole.sample_slack(parts, backend, options.seed)
        for part in parts:
            part.tighten(2 * _BOUND_EPOCHS)
        if options.formulation == "slack":
            return f"slack QUBO ({backend.name}), repaired"
        trace += windows.improve(parts, backend, options, clock)
        return f"admm ({backend.name})"
    if options.method == "exact":
        for done, part in enumerate(sorted(parts, key=lambda part: len(part.cover.columns))):
            part.tighten(_BOUND_EPOCHS)
            clock.expired(done / len(parts))
            exact.solve_exactly(part, clock.remaining)
        return "exact (HiGHS)" if all(part.solved for part in parts) else "exact (HiGHS), stopped early"
    auto.improve(parts, options.seed, clock, use_highs=options.method == "auto")
    return "auto (reductions, search, exact)" if options.method == "auto" else "search"


def _lower_bound(reduced: Reduced, parts: list[Part], rows: Flags | None) -> int:
    if rows is None:
        return len(reduced.forced) + sum(part.bound for part in parts)
    # A dominated column stays dominated on fewer rows, so the reductions still hold.
    bound = int(rows[reduced.witnesses].sum())
    for part in parts:
        counted = rows[part.row_ids]
        if counted.all():
            bound += part.bound
        elif counted.any():
            forced, _, rest = reduce(part.cover.select(counted))
            bound += len(forced)
            for piece in map(Part, rest.components()):
                piece.tighten(_BOUND_EPOCHS)
                bound += piece.bound
    return bound


def _most_rows(cover: Cover, options: Options, backend: Backend | None, clock: Clock) -> tuple[Flags, str]:
    assert options.budget is not None
    if options.formulation == "paper":
        raise SolverError("the paper's ADMM takes no budget. Use the formulation admm or slack")
    useful = drop_dominated_columns(cover) if options.presolve else cover
    chosen, how = budget.greedy_budget(useful, options.budget), options.method
    if options.method != "greedy" and greedy(useful).sum() <= 1.5 * options.budget:
        # Greedy is seldom further off than this, so the budget may be enough for every row.
        limit = options.time_limit if options.method == "exact" else None
        everything = solve(cover, dataclasses.replace(options, budget=None, sampler=backend, time_limit=limit))
        if len(everything.columns) <= options.budget:
            return cover.flags(everything.columns), everything.method
    if backend:
        from solver.qubo.budget import sample_budget

        chosen, how = (sample_budget(useful.renumbered(), chosen, backend, options, clock), f"QUBO, {backend.name}")
    elif options.method != "greedy":
        found = exact.most_rows_exactly(useful, options.budget, clock.remaining) if how == "exact" else None
        if found is not None and (useful.times_covered(found) > 0).sum() >= (useful.times_covered(chosen) > 0).sum():
            chosen = found
        else:
            chosen, how = budget.swap(useful, chosen, options.seed, clock), "search"
    return prune(cover, cover.flags(useful.column_ids[chosen])), f"budget ({how})"
