"""Where a light may go, and why not."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.lamps import Light
from world_io.blocks.state import name_of
from world_io.blocks.traits import Flag
from world_io.geometry import DIRECTIONS, EVERYWHERE, Area, Box
from world_io.kernels import kernel
from world_io.lighting import fences
from world_io.lighting.light import States, Table, Terrain
from world_io.volume import Cells

CONTEXT = 18
"""What decides about a site lies this close to it: at most a spawner, 4 beyond the reach of its light."""


class Reason(IntEnum):
    """Why a floor is dark: the smallest verdict on any site within its reach."""

    LIGHTABLE = 1
    OUTSIDE_AREA = 2
    FENCED = 3
    WOULD_MELT = 4
    UNSTABLE = 5
    OLD_CHUNK = 6
    ONLY_BUILDS = 7
    NO_SITE = 8

    @property
    def key(self) -> str:
        return self.name.lower()


REASON_TEXT = {
    "lightable": "could be lit",
    "outside_area": "the sites in reach lie outside the area",
    "fenced": "inside a fence, or too near one",
    "would_melt": "a light would melt ice or snow",
    "unstable": "the sites in reach touch water, lava, or loose sand or gravel",
    "old_chunk": "the chunk is from before 1.13, and can only take plain torches",
    "only_builds": "only built blocks could hold a light; --on-builds allows them",
    "no_site": "nothing in reach can hold a light",
}

_AIR, _NATURAL, _FLUID = Flag.AIR.value, Flag.NATURAL.value, Flag.FLUID.value
_FALLS, _SOLID = Flag.FALLS.value, Flag.SOLID.value
_PERMITTED, _OUTSIDE, _FENCED, _MELTS, _UNSTABLE, _OLD, _BUILT, _NO_SITE = (reason.value for reason in Reason)
_SIDES = list(DIRECTIONS)


class Candidates(NamedTuple):
    """What it takes to name the light on each of some sites, once their terrain has been let go."""

    table: NDArray[np.int32]
    palette: list[str]
    states: dict[str, str]

    def lights(self, chosen: Cells) -> list[Light]:
        return [
            Light(x, y, z, self.states[_SIDES[side]], _SIDES[side], name_of(self.palette[support]), self.palette[air])
            for x, y, z, side, support, air in self.table[chosen].tolist()
        ]


class Sites:
    """The test for sites in one terrain. Cells are judged only when asked about."""

    def __init__(self, terrain: Terrain, area: Area, clip: Box = EVERYWHERE) -> None:
        self.terrain = terrain
        volume, rules = terrain.volume, terrain.rules
        self.fenced = fences.fenced(terrain)
        near_ice = fences.too_near_ice(terrain)
        near_fence = np.zeros(len(near_ice), np.uint8)
        if self.fenced is not None:
            near_fence = fences.too_near_fence(terrain, self.fenced)
        heights = (area.heights(volume.padded, clip) - np.int32(volume.origin[1])).reshape(2, -1)
        sides = np.array([_SIDES.index(side) for side in rules.sides], np.int64)
        too_old = np.zeros(volume.states.shape[1:], np.bool_)
        for chunk, facts in volume.chunks.items():
            if facts.numeric_ids and rules.block != "torch":
                too_old[volume.window(Box.of_chunks(*chunk))[1:]] = True
        self.test = sides, rules.on_builds, near_fence, near_ice, heights, too_old.reshape(-1)

    def lights(self, cells: Cells) -> list[Light]:
        """Return the light that goes on each site."""
        return self.candidates(cells).lights(np.arange(len(cells)))

    def candidates(self, cells: Cells) -> Candidates:
        terrain, volume = self.terrain, self.terrain.volume
        sides = _best_sides(terrain.states, terrain.flags, terrain.steps, self.test, cells)
        columns = *volume.positions(cells).T, sides, terrain.states[cells + terrain.steps[sides]], terrain.states[cells]
        return Candidates(np.stack(columns, axis=1, dtype=np.int32), volume.palette, terrain.rules.lamp.states)

    def still_fit(self, lights: Sequence[Light]) -> NDArray[np.bool_]:
        """Flag the planned lights whose sites are still permitted, on the very block that the plan names."""
        terrain, volume = self.terrain, self.terrain.volume
        cells = volume.cells([light.position for light in lights])
        sides = np.array([_SIDES.index(light.side) for light in lights], np.int64)
        same = np.array(
            [
                (volume[one.position], name_of(volume[one.support_position])) == (one.replaces, one.support)
                for one in lights
            ],
            np.bool_,
        )
        return same & _fit(terrain.states, terrain.flags, terrain.steps, self.test, cells, sides)


@kernel
def _support(states: States, flags: Table, steps: Cells, cell: int, side: int, on_builds: bool) -> int:
    support = flags[states[cell + steps[side]]]
    if not support >> (side ^ 1) & 1:
        return _NO_SITE
    return _PERMITTED if on_builds or support & _NATURAL else _BUILT


@kernel
def judge(states: States, flags: Table, steps: Cells, test: Any, cell: int) -> int:
    """Return the verdict on one cell, as the value of a Reason."""
    sides, on_builds, near_fence, near_ice, heights, too_old = test
    if not flags[states[cell]] & _AIR:
        return _NO_SITE
    verdict = _NO_SITE
    for side in sides:
        verdict = min(verdict, _support(states, flags, steps, cell, side, on_builds))
    if verdict != _PERMITTED:
        return verdict
    y, column = divmod(cell, steps[3])
    if too_old[column]:
        return _OLD
    # Placing a block updates its neighbours, which can start still water and drop hanging gravel.
    for direction in range(6):
        there = cell + steps[direction]
        if direction != 2 and flags[states[there]] & _FLUID:
            return _UNSTABLE
        if flags[states[there]] & _FALLS:
            while flags[states[there]] & _FALLS:
                there += steps[2]
            if not flags[states[there]] & _SOLID:
                return _UNSTABLE
    if near_ice[cell]:
        return _MELTS
    if near_fence[cell]:
        return _FENCED
    return _PERMITTED if heights[0, column] <= y <= heights[1, column] else _OUTSIDE


@kernel
def _best_sides(states: States, flags: Table, steps: Cells, test: Any, cells: Cells) -> Cells:
    best = np.zeros(len(cells), np.int64)
    for i in range(len(cells)):
        for side in test[0][::-1]:
            if _support(states, flags, steps, cells[i], side, test[1]) == _PERMITTED:
                best[i] = side
    return best


@kernel
def _fit(states: States, flags: Table, steps: Cells, test: Any, cells: Cells, sides: Cells) -> NDArray[np.bool_]:
    fit = np.zeros(len(cells), np.bool_)
    for i in range(len(cells)):
        if judge(states, flags, steps, test, cells[i]) == _PERMITTED:
            fit[i] = _support(states, flags, steps, cells[i], sides[i], test[1]) == _PERMITTED
    return fit
