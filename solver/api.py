"""The entry points: any matrix in, a solution out."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from solver.classical import auto, budget, exact
from solver.classical.greedy import ScanOrder, greedy, prune, repair, scan
from solver.classical.part import Part, merged
from solver.classical.reduce import drop_dominated_columns, reduce, unreduced
from solver.classical.seams import Proof, Seams, prove
from solver.clock import Clock
from solver.cover import Cover, Flags
from solver.crew import Crew
from solver.errors import SolverError
from solver.model import Options, Progress, Solution, Step

if TYPE_CHECKING:
    from solver.qubo.backend import Backend

_BOUND_EPOCHS = 8


def solve(
    matrix: Any,
    options: Options | None = None,
    *,
    start: Any = None,
    scan_order: ScanOrder | None = None,
    bound_rows: Flags | None = None,
    progress: Progress | None = None,
    threads: int = 1,
) -> Solution:
    """Cover every row that can be covered, with as few columns as the method finds.

    `start` is a cover to beat: the result has no more columns. `scan_order` gives `scan` the geometry
    that a matrix lacks. With `bound_rows`, the lower bound holds for covering those rows alone.
    More `threads` give the same solution sooner.

    >>> solve([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]]).columns.tolist()
    [0, 2]
    """
    seams = None if bound_rows is None else Seams(bound_rows, settled=bound_rows)
    solution, proof = solve_piece(
        matrix, options or Options(), seams, start=start, scan_order=scan_order, progress=progress, threads=threads
    )
    if proof is None:
        return solution
    return dataclasses.replace(solution, lower_bound=math.ceil(proof.duals.sum() + proof.extra))


def solve_piece(
    matrix: Any,
    options: Options,
    seams: Seams | None,
    *,
    start: Any = None,
    scan_order: ScanOrder | None = None,
    progress: Progress | None = None,
    threads: int = 1,
) -> tuple[Solution, Proof | None]:
    """Solve one piece of a larger problem. Methods that have a bound also return the piece's share of its proof."""
    if threads < 1:
        raise SolverError(f"threads must be at least 1, not {threads}")
    if options.formulation == "logsumexp":
        raise SolverError("the logsumexp formulation needs distances. Give it a heightmap, or use solve_distances")
    clock = Clock(options, progress)
    whole = Cover.of(matrix)
    cover = whole.without_empty_rows()
    backend = _backend(options)
    calls_before = backend.calls if backend else 0
    trace: list[Step] = []
    bound = proof = own_cover = None
    with Crew(threads) as crew:
        if options.method == "scan":
            scanned = np.flatnonzero(scan(whole, scan_order))[: options.budget]
            chosen, method = prune(whole, whole.flags(scanned)), "scan"
        elif options.budget is not None:
            chosen, method = _most_rows(cover.renumbered(), options, backend, clock)
        elif backend and options.formulation == "paper":
            from solver.qubo.whole import paper_admm, smallest_cover

            chosen, trace = paper_admm(cover, backend, options, clock)
            method = f"the paper's ADMM ({backend.name}), unrepaired"
            own_cover = smallest_cover(trace)
        elif options.method == "greedy":
            chosen, method = greedy(cover), "greedy"
        else:
            reduced = reduce(cover, crew) if options.presolve else unreduced(cover)
            parts = crew.map(lambda piece: Part(piece, crew=crew), reduced.rest.components(crew))
            if backend:
                from solver.qubo.stages import sample_parts

                method, trace, own_cover = sample_parts(reduced, parts, backend, options, clock)
            else:
                method = _improve(parts, options, clock, crew)
            # Each of these columns has a row to itself in its part, so none is redundant.
            chosen = cover.flags(np.concatenate([reduced.forced, *(part.column_ids[part.best] for part in parts)]))
            bound = len(reduced.forced) + sum(part.bound for part in parts)
            proof = None if seams is None else prove(cover, reduced, parts, seams, crew)
        if start is not None and options.budget is None:
            chosen = _no_worse_than(cover, cover.flags(start), chosen)
        uncovered = np.flatnonzero(whole.by_row.sums(chosen, crew) == 0)
    calls = backend.calls - calls_before if backend else 0
    if backend and not calls:
        method = backend.never_called("reductions and greedy" if options.presolve else "greedy")
    return Solution(np.flatnonzero(chosen), method, bound, uncovered, tuple(trace), calls, own_cover), proof


def _no_worse_than(cover: Cover, start: Flags, chosen: Flags) -> Flags:
    """Take `chosen` wherever it beats `start`. A `start` that is no cover is repaired first."""
    if not cover.n_rows:
        return chosen
    if not cover.times_covered(start).all():
        start = repair(cover, start)
    both = cover.renumbered().select(columns=start | chosen)
    start, found = start[both.column_ids], chosen[both.column_ids]
    best = merged(both, start, found) if both.times_covered(found).all() else prune(both, start)
    return cover.flags(both.column_ids[best])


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


def _improve(parts: list[Part], options: Options, clock: Clock, crew: Crew) -> str:
    if options.method == "exact":
        for done, part in enumerate(sorted(parts, key=lambda part: len(part.cover.columns))):
            part.tighten(_BOUND_EPOCHS)
            clock.expired(done / len(parts))
            exact.solve_exactly(part, clock.remaining)
        return "exact (HiGHS)" if all(part.solved for part in parts) else "exact (HiGHS), stopped early"
    auto.improve(parts, options.seed, clock, crew, use_highs=options.method == "auto")
    return "auto (reductions, search, exact)" if options.method == "auto" else "search"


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
