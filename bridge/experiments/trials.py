"""One sampler with one seed on one map."""

from __future__ import annotations

import dataclasses
import itertools
from typing import Any, NamedTuple

import numpy as np

from solver.api import solve
from solver.classical.greedy import greedy
from solver.classical.reduce import reduce
from solver.clock import Clock
from solver.cover import Cover, Floats
from solver.model import Iteration, Options, Step
from solver.qubo import weighted
from solver.qubo.admm import PAPER, Settings
from solver.qubo.backend import Backend
from solver.qubo.formulations import ALPHA, dense, logsumexp_constraints
from solver.qubo.whole import PAPER_CALLS, run_admm, smallest_cover
from world_io.heightmaps.heightmap import Heightmap

PRINTED, FULL, OURS = "printed z-step", "full z-step", "row penalties"
VARIANTS = PRINTED, FULL, OURS
REACH = 6
_OUR_CALLS = 100


class Trial(NamedTuple):
    heightmap: Heightmap
    options: Options
    dissect: bool
    """Whether to take the pipeline apart too."""


class Outcome(NamedTuple):
    torches: int
    violations: int = 0


class Result(NamedTuple):
    traces: dict[str, list[Step]]
    """The unrepaired iterates of each variant, on the unreduced map."""
    parts: dict[str, Outcome]

    @property
    def own_cover(self) -> int | None:
        return smallest_cover(self.traces[OURS])

    def named(self) -> dict[str, Any]:
        """Return the figures as results.json has them."""
        fields: dict[str, Any] = {
            variant: [step.named() | {"columns": step.columns} for step in steps]
            for variant, steps in self.traces.items()
        }
        parts = {name: outcome._asdict() for name, outcome in self.parts.items()}
        return fields | {"sampler_cover": self.own_cover} | ({"parts": parts} if parts else {})


def calls_per_trial(options: Options) -> int:
    """Count the calls of a trial that is not taken apart."""
    return len(VARIANTS) * options.iterations if options.iterations else 2 * PAPER_CALLS + _OUR_CALLS


def run_trial(trial: Trial) -> Result:
    cover, options = Cover.of(trial.heightmap.matrix()), trial.options
    backend, matrix = Backend.of(options), dense(cover)

    def dense_admm(constraints: Floats, settings: Settings) -> list[Step]:
        return run_admm(constraints, matrix, settings, backend, options, Clock(options))

    traces = {
        PRINTED: dense_admm(matrix, PAPER),
        FULL: dense_admm(matrix, Settings()),
        OURS: _ours(cover, backend, options),
    }
    if not trial.dissect:
        return Result(traces, {})
    smooth = logsumexp_constraints(trial.heightmap.distances(), REACH, options.alpha or ALPHA)
    best = min(traces[OURS], key=lambda step: (step.violations, step.torches))
    forced, _, rest = reduce(cover)
    whole_pipeline = dataclasses.replace(options, sampler=backend, iterations=None)
    parts = {
        "Paper's ADMM": Outcome(*traces[PRINTED][-1][:2]),
        "LogSumExp": Outcome(*dense_admm(smooth, Settings(whole_slack=False))[-1][:2]),
        "Full z-step": Outcome(*traces[FULL][-1][:2]),
        "Row penalties, unrepaired": Outcome(*best[:2]),
        "Reductions, greedy": Outcome(len(forced) + int(greedy(rest).sum())),
        "Default": Outcome(len(solve(cover, whole_pipeline).columns)),
    }
    return Result(traces, parts)


def _ours(cover: Cover, backend: Backend, options: Options) -> list[Step]:
    run = weighted.iterates(weighted.pose(cover, options, None), backend, options, np.random.default_rng(options.seed))
    return [
        Step.of(Iteration(*iteration[:3], tuple(np.flatnonzero(x).tolist())), energy)
        for x, iteration, energy in itertools.islice(run, options.iterations or _OUR_CALLS)
    ]
