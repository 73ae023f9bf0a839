"""What goes into a solve and what comes out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import dimod
    import numpy as np
    from numpy.typing import NDArray

METHODS = ("auto", "admm", "search", "exact", "greedy", "scan")

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done. It may raise to stop the solve."""


@dataclass(frozen=True)
class Options:
    """How to solve. The same options give the same solution unless `time_limit` cuts the run."""

    method: str = "auto"
    sampler: str | dimod.Sampler | None = None
    """A name, `package.module:Class` or an instance. Implies the method `admm`."""
    sampler_parameters: Mapping[str, Any] = field(default_factory=dict)
    formulation: str = "admm"
    presolve: bool = True
    budget: int | None = None
    """Cover the most rows with this many columns, instead of all rows with the fewest."""
    seed: int = 0
    time_limit: float | None = None
    """Seconds to keep improving. Without it, `effort` fixes the amount of work."""
    effort: float = 1.0
    bound: bool = True


class Iteration(NamedTuple):
    """One ADMM iterate, before any repair."""

    torches: int
    violations: int
    mu: float
    columns: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """The chosen columns, and what is known about them."""

    columns: NDArray[np.int64]
    method: str
    """What really ran, for people to read."""
    lower_bound: int | None
    """No cover of the coverable rows has fewer columns."""
    uncovered: NDArray[np.int64]
    """Every row that the columns leave uncovered, those that no column covers among them."""
    trace: tuple[Iteration, ...] = ()
