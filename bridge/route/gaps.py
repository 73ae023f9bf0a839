"""Where two regions come closest to each other, judged on a coarse grid and as if all between were rock."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel
from world_io.volume import Cells, Positions

GRID = 4
_SHAFT, _TUNNEL = 3, 4
"""A block up or down is less work than a block along, which takes two to be dug."""


def narrowest_gaps(places: Positions, owners: Cells, shape: tuple[int, ...]) -> tuple[Cells, Cells]:
    """For each two owners whose places face each other, return the closest pair and its width, the narrowest first.

    Places are indices into an array of that shape. An owner that shares all its grid cells with others may be left out.
    """
    # A rim of grid cells spares the kernel a test for the edge.
    nearest = np.full([side // GRID + 3 for side in shape], -1, np.int32)
    y, z, x = (places // GRID + 1).T
    nearest[y, z, x] = np.arange(len(places))
    _spread_nearest(nearest, places)
    inner = nearest[1:-1, 1:-1, 1:-1]
    owner = owners.astype(np.int16)[inner]
    ones, others = [], []
    for axis in range(3):
        along, owner_along = np.moveaxis(inner, axis, 0), np.moveaxis(owner, axis, 0)
        border = owner_along[:-1] != owner_along[1:]
        ones.append(along[:-1][border])
        others.append(along[1:][border])
    pairs = np.stack([np.concatenate(ones), np.concatenate(others)], axis=1)
    scaled = (places * (_SHAFT, _TUNNEL, _TUNNEL)).astype(np.int16).T
    widths = sum(np.abs(axis[pairs[:, 0]] - axis[pairs[:, 1]]) for axis in scaled)
    order = np.argsort(widths, kind="stable")
    one, other = owners[pairs[order]].T
    _, first = np.unique(np.minimum(one, other) << 16 | np.maximum(one, other), return_index=True)
    best = order[np.sort(first)]
    return pairs[best], np.asarray(widths)[best] // _TUNNEL


@kernel
def _spread_nearest(nearest: NDArray[np.int32], places: Positions) -> None:
    """Sweep forwards and backwards. Each grid cell takes a neighbour's place if that is nearer than its own."""
    height, depth, width = nearest.shape
    for sweep in (1, -1):
        for y in range(1, height - 1) if sweep > 0 else range(height - 2, 0, -1):
            for z in range(1, depth - 1) if sweep > 0 else range(depth - 2, 0, -1):
                for x in range(1, width - 1) if sweep > 0 else range(width - 2, 0, -1):
                    best = 1 << 30
                    behind = nearest[y - sweep, z, x], nearest[y, z - sweep, x], nearest[y, z, x - sweep]
                    for place in (nearest[y, z, x], behind[0], behind[1], behind[2]):
                        if place < 0:
                            continue
                        up = abs(places[place, 0] - GRID * y + GRID // 2)
                        along = abs(places[place, 1] - GRID * z + GRID // 2)
                        along += abs(places[place, 2] - GRID * x + GRID // 2)
                        if _SHAFT * up + _TUNNEL * along < best:
                            best, nearest[y, z, x] = _SHAFT * up + _TUNNEL * along, place
