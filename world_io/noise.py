"""Perlin noise in any number of dimensions."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray


def perlin(shape: tuple[int, ...], period: tuple[float, ...], random: np.random.Generator) -> NDArray[np.float64]:
    """Return smooth values around 0, with hills about `period` apart along each axis."""
    axes = np.ix_(*((np.arange(size) + 0.5) / length for size, length in zip(shape, period, strict=True)))
    gradients = random.normal(size=(len(shape), *(int(axis.max()) + 2 for axis in axes)))
    gradients /= np.linalg.norm(gradients, axis=0)
    total = np.zeros(shape)
    for corner in itertools.product((0, 1), repeat=len(shape)):
        knots = tuple(axis.astype(int) + side for axis, side in zip(axes, corner, strict=True))
        slope, weight = np.zeros(shape), np.ones(shape)
        for axis, knot, gradient in zip(axes, knots, gradients, strict=True):
            near = 1 - np.abs(axis - knot)
            slope += gradient[knots] * (axis - knot)
            weight *= near**3 * (6 * near**2 - 15 * near + 10)
        total += weight * slope
    return total
