"""The samplers that have a name. Each is an ordinary `dimod.Sampler`."""

from __future__ import annotations

import importlib
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

from solver.errors import SamplerError, SolverError

_MAX_CLIQUE = 64
"""Longer chains break too often to be of use."""


def _ocean(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise SolverError('this sampler needs the Ocean SDK. In the cavelight folder: pip install ".[ocean]"') from None


class Annealing(SimulatedAnnealingSampler):
    """Simulated annealing, with a short schedule whose range is found without a loop in Python."""

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        if "beta_schedule" not in parameters:
            linear, (_, _, couplings), _ = bqm.to_numpy_vectors()
            hot = max(np.abs(linear).max(initial=0), np.abs(couplings).max(initial=0), 1e-9)
            parameters = {"beta_range": (2 / hot, 200 / min(hot, 4)), "num_sweeps": 100, **parameters}
        return super().sample(bqm, **parameters)


class Tabu(TabuSampler):
    """Tabu search, limited by steps and not by time, so that a seed gives the same sample on any machine."""

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        steps = {"timeout": None, "num_restarts": 0, "coefficient_z_first": 200, "lower_bound_z": 5000}
        return super().sample(bqm, **{**steps, **parameters})


class _Sampler(dimod.Sampler):
    @property
    def properties(self) -> dict[str, Any]:
        return {}


class TabuAndAnnealing(_Sampler):
    """The two raced in dwave-hybrid. Neither is interrupted, so the winner does not depend on timing."""

    def __init__(self) -> None:
        self._hybrid = _ocean("hybrid")
        self._racers = Tabu(), Annealing()

    @property
    def parameters(self) -> dict[str, Any]:
        return {**self._racers[0].parameters, **self._racers[1].parameters}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        hybrid = self._hybrid

        def branch(sampler: Any) -> Any:
            own = {name: value for name, value in parameters.items() if name in sampler.parameters}
            return hybrid.Lambda(lambda _, state, **__: state.updated(samples=sampler.sample(bqm, **own)))

        workflow = hybrid.Race(*map(branch, self._racers)) | hybrid.ArgMin()
        return workflow.run(hybrid.State()).result().samples


class Annealer(_Sampler):
    """A quantum annealer behind one clique embedding, which is found once and fits every QUBO up to its size."""

    def __init__(self, qpu: Any) -> None:
        self._qpu = qpu
        self._composite = _ocean("dwave.system").FixedEmbeddingComposite
        cliques = _ocean("minorminer.busclique").busgraph_cache(qpu.to_networkx_graph())
        self.max_variables = min(len(cliques.largest_clique()), _MAX_CLIQUE)
        self._chains = list(cliques.find_clique_embedding(self.max_variables).values())
        self._by_size: dict[int, Any] = {}

    @property
    def parameters(self) -> dict[str, Any]:
        return {**self._qpu.parameters, "chain_strength": []}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        size = bqm.num_variables
        if size > self.max_variables:
            raise SolverError(
                f"the annealer takes {self.max_variables} variables and this QUBO has {size}. "
                "Use the formulation admm, whose windows are sized to fit, or the sampler leap-hybrid"
            )
        if size not in self._by_size:
            self._by_size[size] = self._composite(self._qpu, dict(enumerate(self._chains[:size])))
        return self._by_size[size].sample(bqm, **{"num_reads": 50, **parameters})


def _leap(class_name: str) -> Any:
    system = _ocean("dwave.system")
    if not _ocean("dwave.cloud.config").load_config().get("token"):
        raise SolverError("D-Wave's samplers need an API token. Set DWAVE_API_TOKEN, or run: dwave config create")
    try:
        return getattr(system, class_name)()
    except Exception as error:
        raise SamplerError(f"could not reach D-Wave: {error}. Check the token with: dwave ping") from error


def by_name(name: str) -> Any:
    match name:
        case "sa":
            return Annealing()
        case "tabu":
            return Tabu()
        case "tabu-sa":
            return TabuAndAnnealing()
        case "qpu":
            return _leap("DWaveSampler")
        case "leap-hybrid":
            return _leap("LeapHybridSampler")
    module, _, attribute = name.partition(":")
    if not attribute:
        raise SolverError(
            f"there is no sampler {name!r}. Use sa, tabu, tabu-sa, qpu, leap-hybrid or package.module:Class"
        )
    try:
        return getattr(importlib.import_module(module), attribute)()
    except Exception as error:
        raise SolverError(
            f"cannot make the sampler {name}: {error}. It must be a class that takes no arguments"
        ) from error
