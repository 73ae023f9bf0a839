"""The few blocks of a terrain that are more than rock, air, water and greenery, and what lies around them."""

from __future__ import annotations

import itertools
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.roles import Names, Role, identify
from world_io.blocks.traits import Flag
from world_io.geometry import Box
from world_io.kernels import kernel
from world_io.lighting.light import States, Table, Terrain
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

    def called(self, names: Container[str]) -> Mask:
        """Flag the entries of the palette that have one of some names."""
        return np.array([name in names for name in self._distinct_names], np.bool_)[self._name_numbers]

    def find(self, wanted: Mask) -> Cells:
        """Return the landmarks whose palette entries are flagged."""
        return self.cells[wanted[self._states]] if (wanted & self._present).any() else self.cells[:0]


def offsets_in(box: Box) -> Positions:
    spans = (range(box[axis], box[axis + 3] + 1) for axis in range(3))
    return np.array(list(itertools.product(*spans)), np.int64)


def cells_around(volume: Volume, cells: Cells, offsets: Positions) -> Cells:
    """Return the cells at some offsets from each of some cells. One outside the volume is cell 0, which is unloaded."""
    return volume.cells(volume.positions(cells)[:, None] + offsets) if len(cells) else cells


def has_nearby(terrain: Terrain, cells: Cells, wanted: Mask, radius: int) -> Mask:
    """Flag the cells that have a wanted block in the cube around them."""
    return weighs_nearby(terrain, cells, wanted.astype(np.int64), radius, enough=1)


def weighs_nearby(
    terrain: Terrain, cells: Cells, weights: Table, radius: int, enough: int, ignored: Mask | None = None
) -> Mask:
    """Flag the cells around which the blocks of a cube weigh enough, not counting the cells flagged as `ignored`."""
    heavy = np.zeros(len(cells), np.bool_)
    if len(cells) and weights.any():
        ignored = np.zeros(0, np.bool_) if ignored is None else ignored
        _weigh(terrain.volume.states, weights, ignored, cells, radius, enough, heavy)
    return heavy


@kernel
def _weigh(states: States, weights: Table, ignored: Mask, cells: Cells, radius: int, enough: int, heavy: Mask) -> None:
    height, depth, width = states.shape
    for i in range(len(cells)):
        middle_y, middle_z, middle_x = cells[i] // (depth * width), cells[i] // width % depth, cells[i] % width
        total = 0
        for y in range(max(middle_y - radius, 0), min(middle_y + radius + 1, height)):
            for z in range(max(middle_z - radius, 0), min(middle_z + radius + 1, depth)):
                for x in range(max(middle_x - radius, 0), min(middle_x + radius + 1, width)):
                    weight = weights[states[y, z, x]]
                    if weight and not (len(ignored) and ignored[(y * depth + z) * width + x]):
                        total += weight
            if total >= enough:
                heavy[i] = True
                break
