"""The cells in which hostile mobs spawn."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.traits import OPAQUE, Flag
from world_io.geometry import EVERYWHERE, Area, Box, Position
from world_io.kernels import kernel
from world_io.lighting.light import States, Table, Terrain
from world_io.volume import Cells, Positions, Volume

_BEARS, _FEET, _HEAD = Flag.BEARS.value, Flag.FITS_FEET.value, Flag.FITS_HEAD.value
# A mod's rock is unknown to us, and the floor under it must not be passed over.
_ROOF = (Flag.NATURAL | Flag.UNKNOWN).value


def floors(terrain: Terrain, area: Area, clip: Box = EVERYWHERE) -> Cells:
    """Return the floors in the rules' scope, lit or not, those that lie close together next to each other."""
    volume, scope = terrain.volume, terrain.rules.scope
    heights = area.heights(volume.padded, clip) - np.int32(volume.origin[1])
    cells = _floors(volume.states, terrain.flags, heights, scope != "surface", scope != "caves")
    cells = cells[np.argsort(_z_order(volume.positions(cells) - volume.origin))]
    return cells if volume.safe_biomes is None else cells[~_in_safe_biome(volume, volume.safe_biomes, cells)]


def _z_order(places: Positions) -> Cells:
    """Interleave the bits of x, z and y."""
    spread = sum((np.arange(places.max(initial=0) + 1) >> bit & 1) << 3 * bit for bit in range(20))
    return np.take(spread, places) @ (1, 4, 2)


def _in_safe_biome(volume: Volume, safe: NDArray[np.bool_], cells: Cells) -> NDArray[np.bool_]:
    """The game jitters a block's biome among eight cells, so all eight have to be safe."""
    padded = np.pad(np.pad(safe, ((1, 1), (0, 0), (0, 0)), mode="edge"), ((0, 0), (1, 1), (1, 1)))
    x, y, z = ((volume.positions(cells) - volume.box[:3] + 2) >> 2).T
    return np.all([padded[y + dy, z + dz, x + dx] for dx, dy, dz in itertools.product((0, 1), repeat=3)], axis=0)


def connected(terrain: Terrain, start: Position, radius: int) -> NDArray[np.bool_]:
    """Flag the cells of the open space around `start`, as far as it stays within the radius."""
    volume = terrain.volume
    heights = Area(centre=start, radius=radius).heights(volume.padded) - np.int32(volume.origin[1])
    # Feet can be inside soul sand or mud, and then the head is in the open.
    starts = volume.cells([start, (start[0], start[1] + 1, start[2])])
    return _connected(terrain.states, terrain.opacity < OPAQUE, terrain.steps, heights.reshape(2, -1), starts)


@kernel
def _floors(states: States, flags: Table, heights: NDArray[np.int32], caves: bool, surface: bool) -> Cells:
    height, depth, width = states.shape
    found = [np.int64(0) for _ in range(0)]
    roofed = np.zeros(width, np.bool_)
    for z in range(1, depth - 1):
        inside = np.flatnonzero(heights[0, z] <= heights[1, z])
        if not len(inside):
            continue
        roofed[:] = False
        for y in range(height - 2, 0, -1):
            row = states[y, z]
            for x in range(max(inside[0], 1), inside[-1] + 1):
                here = flags[row[x]]
                if not here & _FEET:
                    roofed[x] |= here & _ROOF != 0
                elif (
                    flags[states[y - 1, z, x]] & _BEARS
                    and flags[states[y + 1, z, x]] & _HEAD
                    and heights[0, z, x] <= y <= heights[1, z, x]
                    and (caves if roofed[x] else surface)
                ):
                    found.append(np.int64((y * depth + z) * width + x))
    return np.array(found, np.int64)


@kernel
def _connected(
    states: States, is_open: NDArray[np.bool_], steps: Cells, heights: NDArray[np.int32], starts: Cells
) -> NDArray[np.bool_]:
    reached = np.zeros(len(states), np.bool_)
    waiting = list(starts)
    while waiting:
        cell = waiting.pop()
        y, column = divmod(cell, steps[3])
        if not reached[cell] and is_open[states[cell]] and heights[0, column] <= y <= heights[1, column]:
            reached[cell] = True
            for step in steps:
                waiting.append(cell + step)
    return reached
