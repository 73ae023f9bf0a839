"""The cells in which hostile mobs spawn."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.traits import OPAQUE, Flag
from world_io.geometry import EVERYWHERE, Area, Box, Position
from world_io.kernels import kernel
from world_io.lighting.light import States, Table, Terrain
from world_io.lighting.structures import in_any, without_monsters
from world_io.volume import Cells, Positions, Volume

_BEARS, _FEET = Flag.BEARS.value, Flag.FITS_FEET.value
_FLOORS_A_COLUMN = 4
"""Room is made for this many at first."""


def floors(terrain: Terrain, area: Area, clip: Box = EVERYWHERE) -> Cells:
    """Return the floors in the rules' scope, lit or not, those that lie close together next to each other."""
    volume, rules = terrain.volume, terrain.rules
    cells = _footholds(terrain, area.heights(volume.padded, clip) - np.int32(volume.origin[1]))
    has_room = terrain.has(Flag.FITS_HEAD)[terrain.states[cells + terrain.steps[3]]]
    if volume.sulfur_biomes is not None:
        # Cave spiders spawn there, and need no second block of height.
        has_room |= _biomes_around(volume, volume.sulfur_biomes, cells).any(axis=0)
    cells = cells[has_room]
    if volume.safe_biomes is not None:
        cells = cells[~_biomes_around(volume, volume.safe_biomes, cells).all(axis=0)]
    places = volume.positions(cells)
    spawns = ~in_any(without_monsters(volume), places)
    if rules.afk:
        spawns &= rules.afk.spawns_at(places)
    return cells[spawns][np.argsort(_z_order(places[spawns] - volume.origin))]


def _footholds(terrain: Terrain, heights: NDArray[np.int32]) -> Cells:
    """Return the cells in scope that have room for a mob's feet, and a block under them that bears it."""
    states, scope = terrain.volume.states, terrain.rules.scope
    # A mod's rock is unknown to us, and the floor under it must not be passed over.
    is_roof = terrain.has(Flag.NATURAL | Flag.UNKNOWN) & ~terrain.has(Flag.FITS_FEET | Flag.NO_ROOF)
    in_area = heights[0] <= heights[1]
    columns = np.flatnonzero(in_area.any(axis=0))
    if not len(columns):
        return np.empty(0, np.int64)
    rows = np.flatnonzero(in_area.any(axis=1))
    wanted = np.array([scope != "caves", scope != "surface"])
    count = _FLOORS_A_COLUMN * len(rows) * len(columns)
    while True:
        found, roofed = np.empty(count, np.int64), np.zeros(states.shape[1:], np.uint8)
        count = _scan(states, terrain.flags, is_roof, heights, rows, columns[0], columns[-1], wanted, roofed, found)
        if count <= len(found):
            return found[:count]


def _z_order(places: Positions) -> Cells:
    """Interleave the bits of x, z and y."""
    spread = sum((np.arange(places.max(initial=0) + 1) >> bit & 1) << 3 * bit for bit in range(20))
    return np.take(spread, places) @ (1, 4, 2)


def _biomes_around(volume: Volume, biomes: NDArray[np.bool_], cells: Cells) -> NDArray[np.bool_]:
    """The game jitters a block's biome among eight cells of 4 x 4 x 4. Return their flags, a row for each."""
    padded = np.pad(np.pad(biomes, ((1, 1), (0, 0), (0, 0)), mode="edge"), ((0, 0), (1, 1), (1, 1)))
    x, y, z = ((volume.positions(cells) - volume.box[:3] + 2) >> 2).T
    return np.array([padded[y + dy, z + dz, x + dx] for dx, dy, dz in itertools.product((0, 1), repeat=3)])


def connected(terrain: Terrain, start: Position, radius: int) -> NDArray[np.bool_]:
    """Flag the cells of the open space around `start`, as far as it stays within the radius."""
    volume = terrain.volume
    heights = Area(centre=start, radius=radius).heights(volume.padded) - np.int32(volume.origin[1])
    # Feet can be inside soul sand or mud, and then the head is in the open.
    starts = volume.cells([start, (start[0], start[1] + 1, start[2])])
    return _connected(terrain.states, terrain.opacity < OPAQUE, terrain.steps, heights.reshape(2, -1), starts)


@kernel
def _scan(
    states: States,
    flags: Table,
    is_roof: NDArray[np.bool_],
    heights: NDArray[np.int32],
    rows: Cells,
    first_x: int,
    last_x: int,
    wanted: NDArray[np.bool_],
    roofed: NDArray[np.uint8],
    found: Cells,
) -> int:
    """Put footholds into `found` as far as they fit, and count them. `wanted` is for the surface, then for caves.

    Going down a column, a roof or a floor can only come where the block changes. In sky and rock it seldom does.
    """
    height, depth, width = states.shape
    count = 0
    for y in range(height - 1, 0, -1):
        for z in rows:
            upper, lower = states[y, z, first_x:], states[y - 1, z, first_x:]
            changes = 0
            for i in range(last_x - first_x + 1):
                changes |= upper[i] ^ lower[i]
            for i in range(last_x - first_x + 1 if changes else 0):
                if upper[i] == lower[i]:
                    continue
                x = first_x + i
                if is_roof[upper[i]]:
                    roofed[z, x] = 1
                elif (
                    flags[upper[i]] & _FEET
                    and flags[lower[i]] & _BEARS
                    and wanted[roofed[z, x]]
                    and heights[0, z, x] <= y <= heights[1, z, x]
                ):
                    if count < len(found):
                        found[count] = (y * depth + z) * width + x
                    count += 1
    return count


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
