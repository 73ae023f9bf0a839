"""Where a light may go, and why not."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.lamps import Light
from world_io.blocks.state import name_of
from world_io.blocks.traits import Flag
from world_io.geometry import DIRECTIONS, EVERYWHERE, Area, Box
from world_io.kernels import kernel
from world_io.lighting import fences
from world_io.lighting.builds import Builds
from world_io.lighting.clearances import needed_cells
from world_io.lighting.farms import FARM_RADIUS
from world_io.lighting.landmarks import Landmarks, Mask
from world_io.lighting.light import States, Table, Terrain
from world_io.lighting.reach import sides_in_reach
from world_io.lighting.structures import origins, without_monsters
from world_io.volume import Cells, Levels

CONTEXT = FARM_RADIUS + 14
"""What decides about a site or a floor lies this close to it, sideways: at most the hopper of a farm that its light
would reach. Any two windows that hold this much around it agree."""
CLOSE_CONTEXT = 18
"""This much is enough without `Rules.afk`, if no hopper lies within CONTEXT."""


class Reason(IntEnum):
    """Why a floor is dark: the smallest verdict on any site within its reach. NO_SITE counts only if there is none."""

    LIGHTABLE = 1
    OUTSIDE_AREA = 2
    FENCED = 3
    WOULD_MELT = 4
    UNSTABLE = 5
    OLD_CHUNK = 6
    ONLY_BUILDS = 7
    NO_SITE = 8
    IN_BUILD = 9
    NEAR_BUILD = 10
    IN_THE_WAY = 11
    OUT_OF_REACH = 12
    UNKNOWN_BLOCK = 13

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
    "in_build": "inside a build, which is left alone; --on-builds lights it",
    "near_build": "a light would crowd a build, or shine into a farm; --on-builds allows it",
    "in_the_way": "a light would block a tunnel, a machine, a portal or a plant",
    "out_of_reach": "no player could reach the sites near it; leave out --by-hand",
    "unknown_block": "inside an unknown block that may be a plant; see --mod-blocks",
}

_AIR, _NATURAL, _FLUID = Flag.AIR.value, Flag.NATURAL.value, Flag.FLUID.value
_FALLS, _SOLID = Flag.FALLS.value, Flag.SOLID.value
_PERMITTED, _OUTSIDE, _FENCED = Reason.LIGHTABLE.value, Reason.OUTSIDE_AREA.value, Reason.FENCED.value
_MELTS, _UNSTABLE, _OLD = Reason.WOULD_MELT.value, Reason.UNSTABLE.value, Reason.OLD_CHUNK.value
_BUILT, _NO_SITE, _NEAR_BUILD = Reason.ONLY_BUILDS.value, Reason.NO_SITE.value, Reason.NEAR_BUILD.value
_IN_THE_WAY, _OUT_OF_REACH = Reason.IN_THE_WAY.value, Reason.OUT_OF_REACH.value
_SIDES = list(DIRECTIONS)
_DOWN, _UP = 2, 3

# The bits of SiteTest.marks.
_LIKE_ROCK, _NEEDED, _NO_MONSTERS, _NEAR_FARM = 1, 2, 4, 8


class SiteTest(NamedTuple):
    """What `judge` needs to know, besides the blocks. An array has an entry for each cell, unless it says otherwise."""

    sides: Cells
    """The directions in which the support may be, best first."""
    on_builds: bool
    by_hand: bool
    sides_in_reach: Levels
    """With `by_hand`, a bit for each direction in which a player reaches the support."""
    marks: Levels
    near_build: Levels
    near_fence: Levels
    near_ice: Levels
    heights: NDArray[np.int32]
    """The lowest and the highest y of the area, for each column."""
    too_old: Mask
    """For each column, whether its chunk cannot store the light block."""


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
        self.landmarks = Landmarks(terrain)
        self.fenced = fences.fenced(terrain)
        self.builds: Builds | None = None
        """None if the rules take builds for caves."""
        # Memory that is never written costs nothing, so arrays of zeros are cheap however large the volume is.
        nowhere, marks = np.zeros(len(terrain.states), np.uint8), np.zeros(len(terrain.states), np.uint8)
        if not rules.on_builds:
            placed = origins(self.landmarks)
            self.builds = Builds(self.landmarks, placed)
            marks[placed.like_rock] = _LIKE_ROCK
            if len(dark := _kept_dark_in(terrain, self.builds)):
                marks[fences.too_near(terrain, dark) > 0] |= _NEAR_FARM
        marks[needed_cells(self.landmarks)] |= _NEEDED
        for box in without_monsters(volume):
            marks.reshape(volume.states.shape)[volume.window(box)] |= _NO_MONSTERS
        self.test = SiteTest(
            sides=np.array([_SIDES.index(side) for side in rules.sides], np.int64),
            on_builds=rules.on_builds,
            by_hand=rules.by_hand,
            sides_in_reach=sides_in_reach(terrain) if rules.by_hand else nowhere,
            marks=marks,
            near_build=self.builds.nearness if self.builds else nowhere,
            near_fence=nowhere if self.fenced is None else fences.too_near_fence(terrain, self.fenced),
            near_ice=fences.too_near_ice(self.landmarks),
            heights=(area.heights(volume.padded, clip) - np.int32(volume.origin[1])).reshape(2, -1),
            too_old=_too_old(terrain),
        )

    def left_alone(self, cells: Cells) -> NDArray[np.uint8]:
        """Return the Reason why no light is sought for each of some cells, whatever the sites near it, or else 0."""
        why = np.zeros(len(cells), np.uint8)
        why[self.terrain.has(Flag.UNKNOWN)[self.terrain.states[cells]]] = Reason.UNKNOWN_BLOCK
        if self.builds:
            why[self.builds.hold(cells)] = Reason.IN_BUILD
        if self.fenced is not None:
            why[self.fenced[cells]] = Reason.FENCED
        return why

    def kept_dark(self, cells: Cells) -> Mask:
        """Flag the cells that lie inside a fence or a build."""
        return np.isin(self.left_alone(cells), (Reason.FENCED, Reason.IN_BUILD))

    def lights(self, cells: Cells) -> list[Light]:
        """Return the light that goes on each site."""
        return self.candidates(cells).lights(np.arange(len(cells)))

    def candidates(self, cells: Cells) -> Candidates:
        terrain, volume = self.terrain, self.terrain.volume
        usable = self._usable_sides(cells)
        sides = np.zeros(len(cells), np.int64)
        for side in self.test.sides[::-1]:
            sides[usable >> side & 1 == 1] = side
        columns = *volume.positions(cells).T, sides, terrain.states[cells + terrain.steps[sides]], terrain.states[cells]
        return Candidates(np.stack(columns, axis=1, dtype=np.int32), volume.palette, terrain.rules.lamp.states)

    def still_fit(self, lights: Sequence[Light]) -> Mask:
        """Flag the planned lights whose sites are still permitted, on the very block that the plan names."""
        volume = self.terrain.volume
        cells = volume.cells([light.position for light in lights])
        sides = np.array([_SIDES.index(light.side) for light in lights], np.int64)
        found = [(volume[light.position], name_of(volume[light.support_position])) for light in lights]
        same = np.array(
            [(one.replaces, one.support) == pair for one, pair in zip(lights, found, strict=True)], np.bool_
        )
        return same & (self.verdicts(cells) == _PERMITTED) & (self._usable_sides(cells) >> sides & 1 == 1)

    def verdicts(self, cells: Cells) -> NDArray[np.uint8]:
        """Return the Reason why each of some cells is no site. For a site it is LIGHTABLE."""
        terrain, found = self.terrain, np.empty(len(cells), np.uint8)
        _judge_all(terrain.states, terrain.flags, terrain.steps, self.test, cells, found)
        return found

    def _usable_sides(self, cells: Cells) -> Cells:
        """Return for each cell a bit for each direction in which it has a support that may be used."""
        terrain, usable = self.terrain, np.empty(len(cells), np.int64)
        _find_sides(terrain.states, terrain.flags, terrain.steps, self.test, cells, usable)
        return usable


def _kept_dark_in(terrain: Terrain, builds: Builds) -> Cells:
    """Return the dark cells of farms. For a player who waits at a farm, every dark floor of a build may be one."""
    cells = builds.farms.cells
    if terrain.rules.afk:
        inside = builds.cells()
        has_room = terrain.has(Flag.FITS_FEET)[terrain.states[inside]]
        has_ground = terrain.has(Flag.BEARS)[terrain.states[inside + terrain.steps[_DOWN]]]
        cells = np.concatenate([cells, inside[has_room & has_ground]])
    return cells[terrain.light()[cells] < terrain.rules.min_light] if len(cells) else cells


def _too_old(terrain: Terrain) -> Mask:
    volume = terrain.volume
    too_old = np.zeros(volume.states.shape[1:], np.bool_)
    for chunk, facts in volume.chunks.items():
        if facts.numeric_ids and terrain.rules.block != "torch":
            too_old[volume.window(Box.of_chunks(*chunk))[1:]] = True
    return too_old.reshape(-1)


@kernel
def judge(states: States, flags: Table, steps: Cells, test: SiteTest, cell: int) -> int:
    """Return the verdict on one cell, as the value of a Reason."""
    if not flags[states[cell]] & _AIR:
        return _NO_SITE
    holding, natural, usable = _supports(states, flags, steps, test, cell)
    if not holding or test.marks[cell] & _NO_MONSTERS:
        return _NO_SITE
    if test.near_build[cell] or test.marks[cell] & _NEAR_FARM:
        return _NEAR_BUILD
    if not natural:
        return _BUILT
    y = cell // steps[_UP]
    column = cell - y * steps[_UP]
    if test.too_old[column]:
        return _OLD
    if _is_unstable(states, flags, steps, cell):
        return _UNSTABLE
    if test.near_ice[cell]:
        return _MELTS
    if test.near_fence[cell]:
        return _FENCED
    if test.marks[cell] & _NEEDED:
        return _IN_THE_WAY
    if not usable:
        return _OUT_OF_REACH
    return _PERMITTED if test.heights[0, column] <= y <= test.heights[1, column] else _OUTSIDE


@kernel
def _supports(states: States, flags: Table, steps: Cells, test: SiteTest, cell: int) -> tuple[int, int, int]:
    """Return bits for the directions: where a block holds a light, where one may also be used, and is also in reach."""
    holding = natural = 0
    for side in test.sides:
        there = cell + steps[side]
        support = flags[states[there]]
        if support >> (side ^ 1) & 1:
            holding |= 1 << side
            if support & _NATURAL or test.on_builds or test.marks[there] & _LIKE_ROCK:
                natural |= 1 << side
    return holding, natural, natural & test.sides_in_reach[cell] if test.by_hand else natural


@kernel
def _is_unstable(states: States, flags: Table, steps: Cells, cell: int) -> bool:
    """Placing a block updates its neighbours, which can start still water and drop hanging gravel."""
    for direction in range(6):
        there = cell + steps[direction]
        if direction != _DOWN and flags[states[there]] & _FLUID:
            return True
        if flags[states[there]] & _FALLS:
            while flags[states[there]] & _FALLS:
                there += steps[_DOWN]
            if not flags[states[there]] & _SOLID:
                return True
    return False


@kernel
def _judge_all(states: States, flags: Table, steps: Cells, test: SiteTest, cells: Cells, verdicts: Levels) -> None:
    for i in range(len(cells)):
        verdicts[i] = judge(states, flags, steps, test, cells[i])


@kernel
def _find_sides(states: States, flags: Table, steps: Cells, test: SiteTest, cells: Cells, usable: Cells) -> None:
    for i in range(len(cells)):
        # Cell 0 stands for all that is outside the volume, and has no neighbours.
        usable[i] = _supports(states, flags, steps, test, cells[i])[2] if cells[i] else 0
