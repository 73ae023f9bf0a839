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
from world_io.volume import Cells, Volume

_BEARS, _FEET = Flag.BEARS.value, Flag.FITS_FEET.value
_Offsets = NDArray[np.uint64]
"""Unsigned, so that numba does not test each index for being negative."""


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
    if quiet := without_monsters(volume):
        cells = cells[~in_any(quiet, volume.positions(cells))]
    if rules.afk:
        cells = cells[rules.afk.spawns_at(volume.positions(cells))]
    return cells[np.argsort(_z_order(volume, cells))]


def _footholds(terrain: Terrain, heights: NDArray[np.int32]) -> Cells:
    """Return the cells in scope that have room for a mob's feet, and a block under them that bears it."""
    states, scope = terrain.volume.states, terrain.rules.scope
    # A mod's rock is unknown to us, and the floor under it must not be passed over.
    is_roof = terrain.has(Flag.NATURAL | Flag.UNKNOWN) & ~terrain.has(Flag.FITS_FEET | Flag.NO_ROOF)
    in_area = heights[0] <= heights[1]
    rows, columns = np.flatnonzero(in_area.any(axis=1)), np.flatnonzero(in_area.any(axis=0))
    if not len(columns):
        return columns
    height, depth, width = states.shape
    row_starts = (rows * width + columns[0]).astype(np.uint64)
    layer, length = np.uint64(depth * width), np.uint64(columns[-1] - columns[0] + 1)
    lowest = max(heights[0][in_area].min(), 1)
    layer_starts = np.arange(height - 1, lowest - 1, -1).astype(np.uint64) * layer
    # Memory that is never written costs nothing.
    found, roofed = np.empty(len(terrain.states), np.uint32), np.zeros(depth * width, np.uint8)
    wanted = np.array([scope != "caves", scope != "surface"])
    count = _scan(
        terrain.states, terrain.flags, is_roof, layer_starts, layer, row_starts, length, wanted, roofed, found
    )
    cells = found[:count].astype(np.int64)
    level = cells // (depth * width)
    column = cells - level * (depth * width)
    return cells[(heights[0].reshape(-1)[column] <= level) & (level <= heights[1].reshape(-1)[column])]


def _z_order(volume: Volume, cells: Cells) -> Cells:
    """Interleave the bits of x, z and y."""
    height, depth, width = volume.states.shape
    numbers = np.arange(max(height, depth, width))
    spread = np.sum([(numbers >> bit & 1) << 3 * bit for bit in range(len(numbers).bit_length())], axis=0)
    of_column = (2 * spread[:depth, None] + spread[:width]).reshape(-1)
    level = cells // (depth * width)
    return 4 * spread[level] + of_column[cells - level * (depth * width)]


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
    layer_starts: _Offsets,
    layer: np.uint64,
    row_starts: _Offsets,
    length: np.uint64,
    wanted: NDArray[np.bool_],
    roofed: NDArray[np.uint8],
    found: NDArray[np.uint32],
) -> int:
    """Put the footholds of some rows into `found`, and count them. `wanted` is for the surface, then for caves.

    Going down a column, a roof or a floor can only come where the block changes. In sky and rock it seldom does.
    """
    count = 0
    for layer_start in layer_starts:
        for row_start in row_starts:
            start, changes = layer_start + row_start, False
            for cell in range(start, start + length):
                changes |= states[cell] != states[cell - layer]
            if not changes:
                continue
            for cell in range(start, start + length):
                here, below = states[cell], states[cell - layer]
                if here == below:
                    continue
                if is_roof[here]:
                    roofed[cell - layer_start] = 1
                elif flags[here] & _FEET and flags[below] & _BEARS and wanted[roofed[cell - layer_start]]:
                    found[count] = cell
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
