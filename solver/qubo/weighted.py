"""ADMM with a penalty for each row, whose own iterates are covers.

With `c = Dx` and `λ = -μ/2`, the augmented Lagrangian is `1·x + Σ μ/2 (c - 1 - z)(c - 2 - z)`. So a row that is
covered once or twice costs nothing, and a dark row costs its μ.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import dimod
import numpy as np
from numpy.typing import NDArray

from solver.classical.bound import Relaxation
from solver.classical.reduce import drop_dominated
from solver.cover import Cover, Flags, Floats, Index, Ints
from solver.errors import SolverError
from solver.kernels import kernel
from solver.model import Iteration, Options
from solver.qubo.backend import Backend, Hints

MU = 1.2
"""The first penalty of a row is this times its share of a torch."""
_LEAST_SHARE = 0.01
_GROWTH = 0.2
"""What a dark row's penalty gains."""
_RHO = 1.1
_NEAR = 0.1
_LP_EPOCHS = 8
_BETA_RANGE = 7.0, 16.0
"""Moving a torch means climbing about one unit of energy. This is just warm enough for that."""
_SWEEPS = 200
_TABU_STEPS = 4000
_MOST_PAIRS = 50_000_000
"""Pairs of columns that share a row, counted for each row. Beyond this a component is left to the windows."""


class Posed(NamedTuple):
    """The matrix that the sampler gets, and the penalties to begin with."""

    cover: Cover
    mu: Floats


def weighted_qubo(matrix: Any, mu: Any, z: Any = 0) -> dimod.BinaryQuadraticModel:
    """Return `1·x + Σ μ/2 (c - 1 - z)(c - 2 - z)`, where `c = Dx`. `mu` and `z` are numbers, or one for each row.

    >>> weighted_qubo([[1, 1]], mu=4).energies([{0: 0, 1: 0}, {0: 1, 1: 1}]).tolist()
    [4.0, 2.0]
    """
    cover = Cover.of(matrix)
    if not fits(cover):
        raise SolverError(f"{_pairs(cover):,} pairs of columns that share a row are too many for one QUBO. Cut it down")
    try:
        mu, z = (np.broadcast_to(values, cover.n_rows).astype(float) for values in (mu, z))
    except (TypeError, ValueError):
        raise SolverError(f"mu and z must be numbers, or {cover.n_rows:,} numbers: one for each row") from None
    return x_step(cover, mu, z)


def x_step(cover: Cover, mu: Floats, z: Floats | Ints) -> dimod.BinaryQuadraticModel:
    wanted = 1.0 + z
    linear = 1 - cover.by_column.sums(mu * wanted)
    most = min(_pairs(cover), cover.n_columns * (cover.n_columns - 1) // 2)
    first, second, biases = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most)
    count = _overlaps(*cover.arrays, mu, np.full(cover.n_columns, -1), first, second, biases)
    quadratic = first[:count], second[:count], biases[:count]
    offset = float(mu @ (wanted * (wanted + 1))) / 2
    return dimod.BinaryQuadraticModel.from_numpy_vectors(linear, quadratic, offset, "BINARY")


def _pairs(cover: Cover) -> int:
    sizes = cover.row_sizes.astype(np.int64)
    return int(sizes @ (sizes - 1)) // 2


def fits(cover: Cover, backend: Backend | None = None) -> bool:
    return _pairs(cover) <= _MOST_PAIRS and (backend is None or cover.n_columns <= backend.max_variables)


def pose(cover: Cover, options: Options, lp: Relaxation | None) -> Posed:
    """With an LP, keep the columns that it favours, and price each row by its dual."""
    scale = MU if options.mu0 is None else options.mu0
    if lp is None:
        return Posed(cover, scale / cover.row_sizes)
    core = drop_dominated(cover.select(columns=lp.favoured(0.0)))
    own = Relaxation(core)
    own.run(_LP_EPOCHS)
    return Posed(core, scale * (own.dual + _LEAST_SHARE))


def iterates(
    posed: Posed, backend: Backend, options: Options, random: np.random.Generator
) -> Iterator[tuple[Flags, Iteration, float]]:
    """Yield each x as the sampler gave it, with its figures and its energy, while the backend may be called."""
    cover, mu = posed.cover, posed.mu.copy()
    x, z = np.zeros(cover.n_columns, np.bool_), np.zeros(cover.n_rows, np.int64)
    steps = min(_TABU_STEPS, 20 * cover.n_columns)
    while not backend.spent:
        x, energy = backend.sample(x_step(cover, mu, z), random, Hints(x, _BETA_RANGE, _SWEEPS, steps))
        counts = cover.times_covered(x)
        dark = counts == 0
        yield x, Iteration(int(x.sum()), int(dark.sum()), float(mu.mean())), energy
        z = np.maximum(0, counts - 2)
        if dark.any():
            mu[dark] += _GROWTH
        else:
            # Only a cover lets the penalties fall, so that the next iterates try to do with less.
            mu /= options.rho or _RHO


def is_worth_repair(iteration: Iteration, to_beat: int) -> bool:
    """Whether an iterate comes near the cover at hand by itself. Repairing any other would be greedy's work."""
    return iteration.torches + iteration.violations <= to_beat + 1 + _NEAR * to_beat


@kernel
def _overlaps(
    row_start: Index,
    columns: Index,
    column_start: Index,
    rows: Index,
    mu: Floats,
    place: Ints,
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    biases: Floats,
) -> int:
    """List each pair of columns that shares rows, with the sum of μ over those rows."""
    count = 0
    for column in range(len(place)):
        begun = count
        for k in range(column_start[column], column_start[column + 1]):
            row = rows[k]
            for j in range(row_start[row], row_start[row + 1]):
                other = columns[j]
                if other < column:
                    if place[other] < begun:
                        place[other] = count
                        first[count], second[count], biases[count] = column, other, 0.0
                        count += 1
                    biases[place[other]] += mu[row]
    return count
