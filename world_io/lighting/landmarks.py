"""The few blocks of a terrain that are more than rock, air, water and greenery, and what lies around them."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.roles import Names, Role, identify
from world_io.blocks.traits import Flag
from world_io.geometry import Box
from world_io.lighting.light import Table, Terrain
from world_io.volume import Cells, Positions, Volume

Mask = NDArray[np.bool_]

# Wild blocks that give a structure away, or need room.
_TELLING = Names(
    (
        "*spawner", "mossy_cobblestone", "infested_*bricks", "cobweb", "*obsidian", "end_portal_frame",
        "budding_amethyst", "*_sapling", "*_propagule", "*_mushroom", "*melon_stem", "*pumpkin_stem", "chorus_flower",
    )
)  # fmt: skip


class Landmarks:
    """One pass over the volume finds them all. Every later question is put to that short list."""

    def __init__(self, terrain: Terrain) -> None:
        self.terrain = terrain
        known = [identify(state, terrain.rules.mod_blocks) for state in terrain.volume.palette]
        self.names = [name for name, _ in known]
        """For each entry of the palette, as `roles` is."""
        self._distinct_names = sorted(set(self.names))
        self._name_numbers = np.searchsorted(self._distinct_names, self.names)
        self.roles = np.array([role for _, role in known], np.int64)
        melts = terrain.melts_above < terrain.rules.lamp.level
        self.cells = terrain.find((self.roles > Role.WILD) | self.called(_TELLING) | melts | terrain.has(Flag.SPAWNER))
        self._states = terrain.states[self.cells]
        self._present = np.bincount(self._states, minlength=len(known)) > 0

    def called(self, names: Names | tuple[str, ...]) -> Mask:
        """Flag the entries of the palette that have one of some names."""
        return np.array([name in names for name in self._distinct_names], np.bool_)[self._name_numbers]

    def find(self, wanted: Mask) -> Cells:
        """Return the landmarks whose palette entries are flagged."""
        return self.cells[wanted[self._states]] if (wanted & self._present).any() else self.cells[:0]

    def named(self, names: Names | tuple[str, ...]) -> Cells:
        return self.find(self.called(names))


def offsets_in(box: Box) -> Positions:
    spans = (range(box[axis], box[axis + 3] + 1) for axis in range(3))
    return np.array(list(itertools.product(*spans)), np.int64)


def cells_around(volume: Volume, cells: Cells, offsets: Positions) -> Cells:
    """Return the cells at some offsets from each of some cells. One outside the volume is cell 0, which is unloaded."""
    return volume.cells(volume.positions(cells)[:, None] + offsets) if len(cells) else cells


def has_nearby(volume: Volume, cells: Cells, blocks: Cells, radius: int) -> Mask:
    """Flag the cells that have one of some blocks in the cube around them."""
    return weighs_nearby(volume, cells, blocks, np.ones(len(blocks), np.int64), radius, enough=1)


def weighs_nearby(volume: Volume, cells: Cells, blocks: Cells, weights: Table, radius: int, enough: int) -> Mask:
    """Flag the cells that have, in the cube around them, blocks whose weights add up to enough."""
    heavy = np.zeros(len(cells), np.bool_)
    if not len(cells) or weights.sum() < enough:
        return heavy
    # The cells of one row of a cube have consecutive numbers, so its weight is a difference of running totals.
    order = np.argsort(blocks, kind="stable")
    blocks, weight_before = blocks[order], np.concatenate([[0], np.cumsum(weights[order])])
    _, depth, width = volume.states.shape
    x, z = cells % width, cells // width % depth
    row_start, row_end = cells - np.minimum(radius, x), cells + np.minimum(radius + 1, width - x)
    undecided, totals = np.arange(len(cells)), np.zeros(len(cells), np.int64)
    around = sorted(range(-radius, radius + 1), key=abs)
    for dy in around:
        for dz in around:
            step = (dy * depth + dz) * width
            row = (
                weight_before[blocks.searchsorted(row_end + step)]
                - weight_before[blocks.searchsorted(row_start + step)]
            )
            totals += row * ((z >= -dz) & (z < depth - dz))
        is_light = totals < enough
        heavy[undecided[~is_light]] = True
        undecided, totals, z = undecided[is_light], totals[is_light], z[is_light]
        row_start, row_end = row_start[is_light], row_end[is_light]
        if not len(undecided):
            break
    return heavy
