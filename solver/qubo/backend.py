"""A sampler as the solver uses it: seeded, sized, counted and capped."""

from __future__ import annotations

from typing import Any

import dimod
import numpy as np

from solver.cover import Flags
from solver.errors import SamplerError, SolverError
from solver.model import Options
from solver.qubo import samplers
from solver.qubo.compress import compress

_WINDOW_VARIABLES = 128


class Backend:
    """Pass one as `Options.sampler` to share its cap and its embedding among several solves."""

    def __init__(self, options: Options) -> None:
        given = "sa" if options.sampler is None else options.sampler
        self.name = given if isinstance(given, str) else type(given).__name__
        self._sampler: Any = samplers.by_name(given) if isinstance(given, str) else given
        if not callable(getattr(self._sampler, "sample", None)):
            raise SolverError(f"{self.name} has no method `sample`. Name a dimod.Sampler")
        if hasattr(self._sampler, "to_networkx_graph") and isinstance(self._sampler, dimod.Structured):
            self._sampler = samplers.Annealer(self._sampler)
        self._known = getattr(self._sampler, "parameters", {})
        if unknown := sorted(set(options.sampler_parameters) - set(self._known)):
            raise SolverError(f"{self.name} has no parameter {unknown[0]}. It has: {', '.join(self._known) or 'none'}")
        self._parameters = dict(options.sampler_parameters)
        self._compress = options.compress or isinstance(self._sampler, samplers.Annealer)
        self.window_variables: int = getattr(self._sampler, "max_variables", _WINDOW_VARIABLES)
        self.max_calls, self.calls = options.call_cap, 0

    @classmethod
    def of(cls, options: Options) -> Backend:
        return options.sampler if isinstance(options.sampler, Backend) else cls(options)

    @property
    def spent(self) -> bool:
        return self.max_calls is not None and self.calls >= self.max_calls

    def minimise(self, bqm: dimod.BinaryQuadraticModel, random: np.random.Generator) -> Flags:
        """Return the best sample of a model whose variables are 0, 1, 2 and so on."""
        if self.spent:
            raise SamplerError(f"all {self.max_calls} sampler calls are used up. Allow more with --max-calls")
        self.calls += 1
        seed = {"seed": int(random.integers(2**31))} if "seed" in self._known else {}
        try:
            samples = self._sampler.sample(compress(bqm) if self._compress else bqm, **{**seed, **self._parameters})
            states = samples.record.sample[:, np.argsort(list(samples.variables))]
            return states[bqm.energies((states, range(bqm.num_variables))).argmin()] > 0
        except SolverError:
            raise
        except Exception as error:
            raise SamplerError(f"the sampler {self.name} failed: {error}. Check its parameters") from error
