"""A sampler as the solver uses it: seeded, sized, counted and capped."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import dimod
import numpy as np

from solver.cover import Flags
from solver.errors import SamplerError, SolverError
from solver.model import Options, SharedSampler
from solver.qubo import samplers
from solver.qubo.compress import compress

_WINDOW_VARIABLES = 128
_COMPRESSED_VARIABLES = 1000
"""Compression works on a dense matrix."""


class Hints(NamedTuple):
    """What suits one QUBO. A sampler gets only those that it has a parameter for, and the user's parameters win."""

    start: Flags
    beta_range: tuple[float, float]
    sweeps: int
    tabu_steps: int

    def parameters(self) -> dict[str, Any]:
        return {
            "initial_states": (self.start[None].astype(np.int8), range(len(self.start))),
            "beta_range": self.beta_range,
            "num_sweeps": self.sweeps,
            # Tabu search takes this many steps.
            "coefficient_z_first": self.tabu_steps,
        }


class Backend(SharedSampler):
    """Pass one as `Options.sampler` to share its cap and its embedding among several solves."""

    def __init__(self, options: Options) -> None:
        given = "sa" if options.sampler is None else options.sampler
        self.name = given if isinstance(given, str) else type(given).__name__
        self._sampler: Any = samplers.by_name(given, options.sampler_arguments) if isinstance(given, str) else given
        if not callable(getattr(self._sampler, "sample", None)):
            raise SolverError(f"{self.name} has no method `sample`. Name a dimod.Sampler")
        if hasattr(self._sampler, "to_networkx_graph") and isinstance(self._sampler, dimod.Structured):
            self._sampler = samplers.Annealer(self._sampler)
        self._known = getattr(self._sampler, "parameters", {})
        if unknown := sorted(set(options.sampler_parameters) - set(self._known)):
            raise SolverError(f"{self.name} has no parameter {unknown[0]}. It has: {', '.join(self._known) or 'none'}")
        self._parameters = dict(options.sampler_parameters)
        self._compress = options.compress or isinstance(self._sampler, samplers.Annealer)
        self.max_variables: float = getattr(self._sampler, "max_variables", math.inf)
        if self._compress:
            self.max_variables = min(self.max_variables, _COMPRESSED_VARIABLES)
        self.window_variables = int(min(self.max_variables, _WINDOW_VARIABLES))
        self.max_calls, self.calls = options.call_cap, 0

    @classmethod
    def of(cls, options: Options) -> Backend:
        return options.sampler if isinstance(options.sampler, Backend) else cls(options)

    @property
    def spent(self) -> bool:
        return self.max_calls is not None and self.calls >= self.max_calls

    def never_called(self, instead: str) -> str:
        """Name the method of a solve that made no call."""
        return f"{instead}; the sampler {self.name} was never called"

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, random: np.random.Generator, hints: Hints | None = None
    ) -> tuple[Flags, float]:
        """Return the best sample of a model whose variables are 0, 1, 2 and so on, and its energy."""
        if self.spent:
            raise SamplerError(f"all {self.max_calls} sampler calls are used up. Allow more with --max-calls")
        self.calls += 1
        offered = {"seed": int(random.integers(2**31)), **(hints.parameters() if hints else {})}
        parameters = {name: value for name, value in offered.items() if name in self._known}
        if "beta_schedule" in self._parameters:
            parameters = {name: value for name, value in parameters.items() if name not in ("beta_range", "num_sweeps")}
        parameters |= self._parameters
        if "initial_states" in parameters and "initial_states_generator" in self._known:
            # Every read starts from the last x.
            parameters.setdefault("initial_states_generator", "tile")
        try:
            samples = self._sampler.sample(compress(bqm) if self._compress else bqm, **parameters)
            states = samples.record.sample[:, np.argsort(list(samples.variables))] > 0
            energies = bqm.energies((states.astype(np.int8), range(bqm.num_variables)))
            return states[energies.argmin()], float(energies.min())
        except SolverError:
            raise
        except Exception as error:
            raise SamplerError(f"the sampler {self.name} failed: {error}. Check its parameters") from error
