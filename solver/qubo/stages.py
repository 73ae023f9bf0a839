"""The formulation `admm`: whole components first, then windows to polish them or to suit a small sampler."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from solver.classical.greedy import repair
from solver.classical.neighbourhoods import apart
from solver.classical.part import Part
from solver.classical.reduce import Reduced
from solver.clock import Clock
from solver.model import Options, Step
from solver.qubo import weighted, whole
from solver.qubo.backend import Backend
from solver.qubo.windows import solve_window, window_torches

CALLS = 250
"""For one component, at most."""
_PATIENCE = 120
"""Calls without a smaller cover, after which a component is left to the windows."""
_BOUND_EPOCHS = 12
_ROUNDS = 5


class Sampled(NamedTuple):
    method: str
    trace: list[Step]
    own_cover: int | None


def sample_parts(reduced: Reduced, parts: list[Part], backend: Backend, options: Options, clock: Clock) -> Sampled:
    """Improve the parts with the sampler, and say what it did unaided."""
    for part in parts:
        part.tighten(_BOUND_EPOCHS)
    if options.formulation == "slack":
        method, trace = f"slack QUBO ({backend.name}), repaired", whole.sample_slack(parts, backend, options.seed)
    else:
        method, trace = f"admm ({backend.name})", _Stages(parts, backend, options, clock).run()
    by_part = defaultdict(list)
    for step in trace:
        if step.window is None:
            by_part[step.component].append(step)
    covers = [size for steps in by_part.values() if (size := whole.smallest_cover(steps)) is not None]
    own_cover = len(reduced.forced) + sum(covers) if parts and len(covers) == len(parts) else None
    return Sampled(method, trace, own_cover)


class _Stages:
    def __init__(self, parts: list[Part], backend: Backend, options: Options, clock: Clock) -> None:
        self._parts, self._backend, self._options, self._clock = parts, backend, options, clock
        self._random = np.random.default_rng(options.seed)
        self._windows = itertools.count()
        self._trace: list[Step] = []

    def run(self) -> list[Step]:
        for round_number in self._clock.rounds(_ROUNDS):
            if round_number == 0:
                self._sweep_windows(self._sample_components())
            elif self._backend.spent or all(part.solved for part in self._parts):
                break
            else:
                self._sweep_windows(list(range(len(self._parts))))
        return self._trace

    def _sample_components(self) -> list[int]:
        """Sample each component whole, even one that greedy has solved. Return those that are too large for that."""
        backend, options = self._backend, self._options
        too_large = []
        torches = [part.count for part in self._parts]
        left = sum(torches)
        for number, part in enumerate(self._parts):
            done = 1 - left / sum(torches)
            if backend.spent or self._clock.expired(done):
                break
            calls = options.iterations or CALLS
            if backend.max_calls is not None:
                calls = min(calls, math.ceil((backend.max_calls - backend.calls) * torches[number] / left))
            if options.presolve and not part.relaxation.feasible.any():
                part.relaxation.run(_BOUND_EPOCHS)
            posed = weighted.pose(part.cover, options, part.relaxation if options.presolve else None)
            if weighted.fits(posed.cover, backend):
                self._sample_component(number, posed, calls, done)
            else:
                too_large.append(number)
            left -= torches[number]
        return too_large

    def _sample_component(self, number: int, posed: weighted.Posed, calls: int, done: float) -> None:
        """ADMM itself never sees a repair."""
        part, ids = self._parts[number], posed.cover.column_ids
        best, patient_until = math.inf, math.inf
        run = weighted.iterates(posed, self._backend, self._options, self._random)
        for call, (x, iteration, energy) in enumerate(itertools.islice(run, calls)):
            columns = tuple(part.column_ids[ids[x]].tolist())
            self._trace.append(Step.of(iteration._replace(columns=columns), energy, number))
            if not iteration.violations and iteration.torches < best:
                best = iteration.torches
                patient_until = math.inf if self._options.iterations else call + _PATIENCE
            is_last = best <= part.bound or call >= min(patient_until, calls - 1) or self._clock.expired(done)
            # A run that is cut short may not have come near a cover yet, but its last iterate is still a good start.
            if is_last or weighted.is_worth_repair(iteration, part.count):
                part.offer(part.cover.flags(ids[repair(posed.cover, x)]))
            if is_last:
                return

    def _sweep_windows(self, numbers: list[int]) -> None:
        backend, options, random = self._backend, self._options, self._random
        size = window_torches(backend, options)
        for done, number in enumerate(numbers):
            part = self._parts[number]
            for group in [] if part.solved else apart(part.cover, part.best, size, random):
                if part.solved or backend.spent or self._clock.expired(done / len(numbers)):
                    break
                window = next(self._windows)
                for iteration, energy in solve_window(part, group & part.best, backend, options, self._clock, random):
                    self._trace.append(Step.of(iteration, energy, number, window))
