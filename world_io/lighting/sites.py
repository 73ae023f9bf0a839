"""Where a light may go, and why not."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.lamps import Light
from world_io.blocks.state import name_of
from world_io.blocks.traits import Flag
from world_io.geometry import DIRECTIONS, EVERYWHERE, Area, Box, Position
from world_io.kernels import kernel
from world_io.lighting import fences
from world_io.lighting.builds import Builds
from world_io.lighting.clearances import needed_cells
from world_io.lighting.farms import FARM_CONTEXT
from world_io.lighting.landmarks import Landmarks, Mask
from world_io.lighting.light import States, Table, Terrain
from world_io.lighting.reach import sides_in_reach
from world_io.lighting.structures import origins, without_monsters
from world_io.volume import Cells, Levels, Volume

CONTEXT = FARM_CONTEXT + 14
"""What decides about a site or a floor lies this close to it, sideways: at most what makes a farm of a cell that
its light would reach. Any two windows that hold this much around it agree."""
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
    "in_the_way": "a light would be in the way of a machine, a portal or a plant, or a lantern would plug a tunnel",
    "out_of_reach": "no player could reach the sites near it; leave out --by-hand",
    "unknown_block": "inside an unknown block that may be a plant; see --mod-blocks",
}

_AIR, _FLUID = Flag.AIR.value, Flag.FLUID.value
_FALLS, _SOLID = Flag.FALLS.value, Flag.SOLID.value
_SIDES = list(DIRECTIONS)
_DOWN, _UP = 2, 3
# What `_inspect` finds out about a cell. The low bits are the directions in which it has a support that may be used.
_USABLE_SIDES, _HAS_SUPPORT, _IS_UNSTABLE = 0b111111, 1 << 6, 1 << 7


class Refusal(NamedTuple):
    """One rule against placing a light."""

    reason: Reason
    applies: Callable[[Cells, Levels], NDArray[Any]]
    """Given some cells and what `_inspect` found out about them, it is not 0 for those that the rule refuses."""


class Candidates(NamedTuple):
    """What it takes to name the light on each of some sites, once their terrain has been let go."""

    cells: Cells
    sides: Levels
    supports: States
    airs: States
    palette: list[str]
    shape: tuple[int, ...]
    origin: Position
    states: dict[str, str]

    def lights(self, chosen: Cells) -> list[Light]:
        y, z, x = np.unravel_index(self.cells[chosen], self.shape)
        places = np.stack([x, y, z], axis=1) + self.origin
        table = np.column_stack([places, self.sides[chosen], self.supports[chosen], self.airs[chosen]])
        return [
            Light(x, y, z, self.states[_SIDES[side]], _SIDES[side], name_of(self.palette[support]), self.palette[air])
            for x, y, z, side, support, air in table.tolist()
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
        self._like_rock = np.zeros(len(terrain.states), np.bool_)
        if not rules.on_builds:
            placed = origins(self.landmarks)
            self.builds = Builds(self.landmarks, placed.by_players)
            self._like_rock[placed.like_rock] = True
        self._sides = [_SIDES.index(side) for side in rules.sides]
        self._sides_in_reach = sides_in_reach(terrain) if rules.by_hand else None
        self._heights = area.heights(volume.padded, clip).reshape(2, -1) - np.int32(volume.origin[1])

    def _refusals(self) -> list[Refusal]:
        """Return the rules that can apply here. Where several refuse a cell, the first gives the reason."""
        # These two are not kept: they refer back to this object, which would hold the volume until a collection.
        return [
            *self._refusals_of_terrain,
            Refusal(Reason.OUT_OF_REACH, lambda cells, found: self._usable_sides(cells, found) == 0),
            Refusal(Reason.OUTSIDE_AREA, lambda cells, _: ~self._in_area(cells)),
        ]

    @cached_property
    def _refusals_of_terrain(self) -> list[Refusal]:
        terrain = self.terrain
        rules = [
            _where(Reason.NO_SITE, _without_monsters(terrain.volume)),
            _where(Reason.NEAR_BUILD, self.builds.nearness if self.builds and self.builds.exist else None),
            _where(Reason.NEAR_BUILD, _too_near_farms(terrain, self.builds) if self.builds else None),
            Refusal(Reason.ONLY_BUILDS, lambda _, found: found & _USABLE_SIDES == 0),
            _where(Reason.OLD_CHUNK, _too_old(terrain)),
            Refusal(Reason.UNSTABLE, lambda _, found: found & _IS_UNSTABLE),
            _where(Reason.WOULD_MELT, fences.too_near_ice(self.landmarks)),
            _where(Reason.FENCED, None if self.fenced is None else fences.too_near_fence(terrain, self.fenced)),
            _where(Reason.IN_THE_WAY, _flagged(terrain, needed_cells(self.landmarks))),
        ]
        return [rule for rule in rules if rule]

    def verdicts(self, cells: Cells) -> NDArray[np.uint8]:
        """Return the Reason why each of some cells is no site. For a site it is LIGHTABLE."""
        if not len(cells):
            return np.zeros(0, np.uint8)
        verdicts = np.full(len(cells), Reason.NO_SITE, np.uint8)
        found = self._inspect(cells)
        supported = np.flatnonzero(found)
        cells, found = cells[supported], found[supported]
        theirs = np.full(len(cells), Reason.LIGHTABLE, np.uint8)
        for rule in reversed(self._refusals()):
            theirs[rule.applies(cells, found) != 0] = rule.reason
        verdicts[supported] = theirs
        return verdicts

    def _in_area(self, cells: Cells) -> Mask:
        level = cells // self.terrain.steps[_UP]
        column = cells - level * self.terrain.steps[_UP]
        return (self._heights[0][column] <= level) & (level <= self._heights[1][column])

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
        best_of = [next((side for side in self._sides if bits >> side & 1), 0) for bits in range(_USABLE_SIDES + 1)]
        sides = np.array(best_of, np.uint8)[self._usable_sides(cells, self._inspect(cells))]
        return Candidates(
            cells=cells,
            sides=sides,
            supports=terrain.states[cells + terrain.steps[sides]],
            airs=terrain.states[cells],
            palette=volume.palette,
            shape=volume.states.shape,
            origin=volume.origin,
            states=terrain.rules.lamp.states,
        )

    def still_fit(self, lights: Sequence[Light]) -> Mask:
        """Flag the planned lights whose sites are still permitted, on the very block that the plan names."""
        volume = self.terrain.volume
        cells = volume.cells([light.position for light in lights])
        sides = np.array([_SIDES.index(light.side) for light in lights], np.int64)
        found = [(volume[light.position], name_of(volume[light.support_position])) for light in lights]
        same = np.array(
            [(one.replaces, one.support) == pair for one, pair in zip(lights, found, strict=True)], np.bool_
        )
        side_is_usable = self._usable_sides(cells, self._inspect(cells)) >> sides & 1 == 1
        return same & side_is_usable & (self.verdicts(cells) == Reason.LIGHTABLE)

    def _inspect(self, cells: Cells) -> Levels:
        terrain, found = self.terrain, np.zeros(len(cells), np.uint8)
        may_hold = terrain.has(Flag.NATURAL) | terrain.rules.on_builds
        sides = np.array(self._sides, np.int64)
        _inspect(terrain.states, terrain.flags, terrain.steps, sides, may_hold, self._like_rock, cells, found)
        return found

    def _usable_sides(self, cells: Cells, found: Levels) -> Levels:
        """Return for each cell a bit for each direction in which it has a support that may be used."""
        in_reach = np.uint8(_USABLE_SIDES) if self._sides_in_reach is None else self._sides_in_reach[cells]
        return found & in_reach


def _where(reason: Reason, marks: NDArray[Any] | None) -> Refusal | None:
    """Return the rule that refuses the cells which are not 0 in an array."""
    return None if marks is None else Refusal(reason, lambda cells, _: marks[cells])


def _flagged(terrain: Terrain, cells: Cells) -> Mask | None:
    if not len(cells):
        return None
    flagged = np.zeros(len(terrain.states), np.bool_)
    flagged[cells] = True
    return flagged


def _without_monsters(volume: Volume) -> Mask | None:
    return fences.boxed(volume, without_monsters(volume))


def _too_old(terrain: Terrain) -> Mask | None:
    """Flag the chunks that cannot store the light block."""
    volume = terrain.volume
    old = [Box.of_chunks(*chunk) for chunk, facts in volume.chunks.items() if facts.numeric_ids]
    return None if terrain.rules.block == "torch" else fences.boxed(volume, old)


def _too_near_farms(terrain: Terrain, builds: Builds) -> Levels | None:
    """What is dark in a farm stays so. For a player who waits at a farm, every dark floor of a build may be one."""
    cells = builds.farms.in_rooms
    if terrain.rules.afk:
        inside = builds.cells()
        has_room = terrain.has(Flag.FITS_FEET)[terrain.states[inside]]
        has_ground = terrain.has(Flag.BEARS)[terrain.states[inside + terrain.steps[_DOWN]]]
        cells = np.concatenate([cells, inside[has_room & has_ground]])
    # A room that its owner has lit is a store, not a farm.
    dark = cells[terrain.light()[cells] < terrain.rules.min_light] if len(cells) else cells
    dark = np.concatenate([dark, builds.farms.by_spawners])
    return fences.too_near(terrain, dark) if len(dark) else None


@kernel
def _inspect(
    states: States,
    flags: Table,
    steps: Cells,
    sides: Cells,
    may_hold: Mask,
    like_rock: Mask,
    cells: Cells,
    found: Levels,
) -> None:
    """Look at the neighbours of each cell that is air."""
    for i in range(len(cells)):
        if not flags[states[cells[i]]] & _AIR:
            continue
        bits = 0
        for side in sides:
            there = cells[i] + steps[side]
            if flags[states[there]] >> (side ^ 1) & 1:
                bits |= _HAS_SUPPORT
                if may_hold[states[there]] or like_rock[there]:
                    bits |= 1 << side
        # Placing a block updates its neighbours, which can start still water and drop hanging gravel.
        for direction in range(6 if bits else 0):
            there = cells[i] + steps[direction]
            if direction != _DOWN and flags[states[there]] & _FLUID:
                bits |= _IS_UNSTABLE
            if flags[states[there]] & _FALLS:
                while flags[states[there]] & _FALLS:
                    there += steps[_DOWN]
                if not flags[states[there]] & _SOLID:
                    bits |= _IS_UNSTABLE
        found[i] = bits
