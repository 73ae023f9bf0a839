"""Set cover on a sparse matrix: QUBO, ADMM, reductions, search and bounds. Knows nothing of Minecraft."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solver.errors import SamplerError, SolverError
from solver.model import Iteration, Options, Solution

if TYPE_CHECKING:
    from solver.api import solve, solve_distances
    from solver.files import load_matrix
    from solver.qubo.compress import compress, dynamic_range
    from solver.qubo.formulations import admm_qubo, logsumexp_qubo, max_coverage_qubo, overlap_qubo, slack_qubo
    from solver.qubo.weighted import weighted_qubo

__all__ = [
    "Iteration",
    "Options",
    "SamplerError",
    "Solution",
    "SolverError",
    "admm_qubo",
    "compress",
    "dynamic_range",
    "load_matrix",
    "logsumexp_qubo",
    "max_coverage_qubo",
    "overlap_qubo",
    "slack_qubo",
    "solve",
    "solve_distances",
    "weighted_qubo",
]


def __getattr__(name: str) -> Any:
    # numba and dimod take most of a second to import, so they wait until they are needed.
    if name in __all__:
        for module in ("api", "files", "qubo.formulations", "qubo.compress", "qubo.weighted"):
            if found := getattr(import_module(f"solver.{module}"), name, None):
                return found
    raise AttributeError(f"module 'solver' has no attribute {name!r}")
