"""The formulations that put a whole problem into each QUBO."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from solver.classical.greedy import repair
from solver.classical.part import Part
from solver.clock import Clock
from solver.cover import Cover, Flags, Floats
from solver.errors import SolverError
from solver.model import Iteration, Options, Solution, Step
from solver.qubo.admm import PAPER, Settings, iterates
from solver.qubo.backend import Backend
from solver.qubo.formulations import ALPHA, dense, logsumexp_constraints, slack_qubo

PAPER_CALLS = 30


def run_admm(
    constraints: Floats, covers: Floats, settings: Settings, backend: Backend, options: Options, clock: Clock
) -> list[Step]:
    """Run ADMM on `constraints`, and count the violations of each iterate on `covers`."""
    calls, trace = options.iterations or PAPER_CALLS, []
    run = iterates(constraints, backend, settings.under(options), np.random.default_rng(options.seed))
    for x, mu, energy in itertools.islice(run, calls):
        columns = tuple(np.flatnonzero(x).tolist())
        trace.append(Step.of(Iteration(len(columns), int((covers @ x == 0).sum()), mu, columns), energy))
        if clock.expired(len(trace) / calls):
            break
    return trace


def paper_admm(cover: Cover, backend: Backend, options: Options, clock: Clock) -> tuple[Flags, list[Step]]:
    """Return the last iterate as it is, as the paper does."""
    d = dense(cover)
    trace = run_admm(d, d, PAPER, backend, options, clock) if cover.n_rows else []
    return cover.flags(list(trace[-1].columns) if trace else []), trace


def logsumexp_admm(distances: Floats, radius: float, backend: Backend, options: Options, clock: Clock) -> Solution:
    if options.budget is not None:
        raise SolverError("the logsumexp formulation takes no budget. Use the formulation admm or slack")
    coverable = (distances <= radius).any(axis=1)
    distances = distances[coverable]
    cover = Cover.of(distances <= radius)
    constraints = logsumexp_constraints(distances, radius, options.alpha or ALPHA)
    trace = run_admm(constraints, cover.dense(), Settings(whole_slack=False), backend, options, clock)
    columns = np.flatnonzero(repair(cover, cover.flags(list(trace[-1].columns) if trace else [])))
    method = f"LogSumExp ADMM ({backend.name}), repaired" if trace else backend.never_called("nothing to solve")
    own = smallest_cover(trace)
    return Solution(columns, method, None, np.flatnonzero(~coverable), tuple(trace), len(trace), own)


def smallest_cover(trace: Iterable[Step]) -> int | None:
    return min((step.torches for step in trace if not step.violations), default=None)


def sample_slack(parts: list[Part], backend: Backend, seed: int) -> list[Step]:
    """Replace each part's cover by one sample of its slack QUBO, repaired."""
    random, trace = np.random.default_rng(seed), []
    for number, part in enumerate(parts):
        if not backend.spent:
            bits, energy = backend.sample(slack_qubo(part.cover), random)
            x = bits[: part.cover.n_columns]
            dark = int((part.cover.times_covered(x) == 0).sum())
            trace.append(Step.of(Iteration(int(x.sum()), dark, 0.0), energy, number))
            part.best = repair(part.cover, x)
    return trace
