"""The formulations that put a whole problem into each QUBO."""

from __future__ import annotations

import itertools

import numpy as np

from solver.classical.greedy import repair
from solver.classical.part import Part
from solver.clock import Clock
from solver.cover import Cover, Flags, Floats
from solver.errors import SolverError
from solver.model import Iteration, Options, Solution
from solver.qubo.admm import PAPER, Settings, iterates, record
from solver.qubo.backend import Backend
from solver.qubo.formulations import dense, logsumexp_constraints, slack_qubo

PAPER_CALLS = 30


def run_admm(
    constraints: Floats, covers: Floats, settings: Settings, backend: Backend, options: Options, clock: Clock
) -> list[Iteration]:
    """Run ADMM on `constraints`, and count the violations of each iterate on `covers`."""
    calls, trace = options.iterations or PAPER_CALLS, []
    for x, mu in itertools.islice(iterates(constraints, backend, settings, np.random.default_rng(options.seed)), calls):
        trace.append(record(covers, x, mu))
        if clock.expired(len(trace) / calls):
            break
    return trace


def paper_admm(cover: Cover, backend: Backend, options: Options, clock: Clock) -> tuple[Flags, list[Iteration]]:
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
    constraints = logsumexp_constraints(distances, radius)
    trace = run_admm(constraints, cover.dense(), Settings(whole_slack=False), backend, options, clock)
    columns = np.flatnonzero(repair(cover, cover.flags(list(trace[-1].columns) if trace else [])))
    return Solution(
        columns, f"LogSumExp ADMM ({backend.name}), repaired", None, np.flatnonzero(~coverable), tuple(trace)
    )


def sample_slack(parts: list[Part], backend: Backend, seed: int) -> list[Iteration]:
    """Replace each part's cover by one sample of its slack QUBO, repaired."""
    random, trace = np.random.default_rng(seed), []
    for part in parts:
        if not backend.spent:
            x = backend.minimise(slack_qubo(part.cover), random)[: part.cover.n_columns]
            trace.append(Iteration(int(x.sum()), int((part.cover.times_covered(x) == 0).sum()), 0.0))
            part.best = repair(part.cover, x)
    return trace
