"""Which dark floors each light lights."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from world_io.blocks.lamps import Light
from world_io.blocks.traits import OPAQUE
from world_io.kernels import kernel
from world_io.lighting.light import States, Table, Terrain, faces_meet
from world_io.volume import Cells, Levels, Positions

_NEARBY = 4096
"""No more cells than this lie within 14 steps of a light."""
_DARK_FLOOR, _LEVEL = 16, 15


class Gains:
    def __init__(self, terrain: Terrain, lights: Sequence[Light], dark_floors: Positions) -> None:
        volume, rules = terrain.volume, terrain.rules
        self._marks = np.zeros(len(terrain.states), np.uint8)
        self._marks[volume.cells(dark_floors)] = _DARK_FLOOR
        waiting = np.empty((16, _NEARBY), np.int64)
        tables = terrain.states, terrain.cost, terrain.shadow, terrain.steps
        self._floors = [
            _floors_lit(*tables, self._marks, site, rules.reach + 1, waiting)
            for site in volume.cells([light.position for light in lights]).tolist()
        ]

    def of(self, numbers: Cells) -> int:
        """Return how many floors some lights light together."""
        return len(np.unique(np.concatenate([self._floors[number] for number in numbers])))

    def place(self, number: int) -> int:
        """Return how many floors a light lights that none placed before it does."""
        floors = self._floors[number]
        gain = np.count_nonzero(self._marks[floors])
        self._marks[floors] = 0
        return int(gain)


@kernel
def _floors_lit(
    states: States, cost: Table, shadow: Table, steps: Cells, marks: Levels, site: int, strength: int, waiting: Cells
) -> Cells:
    """Flood from one site, in the low bits of `marks`, and wipe them again."""
    counts = np.zeros(16, np.int64)
    floors, found = np.empty(_NEARBY, np.int64), 0
    waiting[strength, 0], counts[strength] = site, 1
    marks[site] |= strength
    for level in range(strength, 1, -1):
        for i in range(counts[level]):
            cell = waiting[level, i]
            for direction in range(6):
                there = cell + steps[direction]
                # A step's cost depends only on the cell that it enters, so the first light to arrive is the brightest.
                if marks[there] & _LEVEL or cost[states[there]] >= min(level, OPAQUE):
                    continue
                if not faces_meet(shadow[states[cell]], shadow[states[there]], direction):
                    left = level - cost[states[there]]
                    marks[there] |= left
                    waiting[left, counts[left]] = there
                    counts[left] += 1
    for level in range(1, strength + 1):
        for i in range(counts[level]):
            cell = waiting[level, i]
            marks[cell] &= _DARK_FLOOR
            if marks[cell]:
                floors[found] = cell
                found += 1
    return floors[:found].copy()
