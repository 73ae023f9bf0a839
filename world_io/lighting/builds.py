"""The space that players' builds take up.

A few blocks make no build: a torch, a ladder or a bridge leaves a cave a cave. What counts is masonry that lies
close together, furniture, and machinery.

Farms aside, the distances here have to add up to no more than `sites.CLOSE_CONTEXT`. The longest chain is 5 to tell who
placed a block, 3 for its neighbours, 7 for the room that it walls in, and the margin of 3.
"""

from __future__ import annotations

import numpy as np

from world_io.blocks.roles import Role
from world_io.blocks.traits import OPAQUE
from world_io.geometry import Box
from world_io.lighting.dug_rooms import Search, dug_rooms
from world_io.lighting.farms import farms
from world_io.lighting.landmarks import Landmarks, Mask, cells_around, offsets_in, weighs_nearby
from world_io.lighting.light import Terrain
from world_io.lighting.structures import kind_of
from world_io.volume import Cells, Levels

_MARGIN = 3
"""No light goes this many steps from a build, so that none crowds a doorway. The floors there are lit from afar."""
_INSIDE = _MARGIN + 1
_STEPS_AROUND = {Role.FURNITURE: 2, Role.HOME: 5, Role.MACHINE: 3}
"""How far the floor around a block belongs to its build."""
_AROUND_MACHINES = offsets_in(Box.around((0, 0, 0), 2))

_MASONRY_RADIUS = 3
_RUBBLE_WEIGHT, _MASONRY_WEIGHT = 2, 3
_ENOUGH_WEIGHT = 90
"""30 planks or 45 cobblestones in a cube of 7. A bridge that is three wide has 21, and a floor 49."""
_ROOM_RADIUS = 7
_SETTLED_RADIUS = 10
_ROOM_AROUND_FITTINGS = Search(ahead=10, behind=5, height=10, halls=False)
_UP = 3


class Builds:
    """Where the builds of one terrain are, given the blocks that players placed."""

    def __init__(self, landmarks: Landmarks, placed: Cells) -> None:
        terrain = self._terrain = landmarks.terrain
        roles = landmarks.roles[terrain.states[placed]]
        masonry = placed[(roles == Role.RUBBLE) | (roles == Role.MASONRY)]
        fittings, machines = placed[roles >= Role.FURNITURE], placed[roles == Role.MACHINE]
        is_close = _lies_close(landmarks, masonry)
        self.blocks = np.concatenate([masonry[is_close], fittings])
        """The blocks that make up the builds."""
        self.farms = farms(landmarks, machines)
        self.nearness = np.zeros(len(terrain.states), np.uint8)
        """Above 0 where no light may go."""
        if is_close.any():
            self._claim(masonry[is_close])
            self._claim(_rooms(terrain, masonry, is_close, self.nearness))
        self._claim(_settled_rooms(landmarks, fittings))
        self._claim(dug_rooms(terrain, fittings, _ROOM_AROUND_FITTINGS))
        self._claim(self.farms.cells)
        for role, steps in _STEPS_AROUND.items():
            self._claim(placed[roles == role], steps)
        # Machinery is often walled in, and works through the wall.
        for offset in _AROUND_MACHINES if len(machines) else ():
            around = cells_around(terrain.volume, machines, offset[None])
            self.nearness[around] = np.maximum(self.nearness[around], 1)

    def _claim(self, cells: Cells, steps: int = 0) -> None:
        """Make some cells, and the open space for some steps around them, part of a build."""
        if len(cells):
            self._terrain.flood(cells, _INSIDE + steps, onto=self.nearness, generous=True)

    @property
    def exist(self) -> bool:
        return len(self.blocks) + len(self.farms.cells) > 0

    def hold(self, cells: Cells) -> Mask:
        """Flag the cells that lie inside a build."""
        return self.nearness[cells] >= _INSIDE

    def cells(self) -> Cells:
        return np.flatnonzero(self.nearness >= _INSIDE) if self.exist else self.blocks


def _lies_close(landmarks: Landmarks, masonry: Cells) -> Mask:
    """Flag the masonry that is part of a wall, a floor or a roof."""
    is_rubble = landmarks.roles[landmarks.terrain.states[masonry]] == Role.RUBBLE
    weights = np.where(is_rubble, _RUBBLE_WEIGHT, _MASONRY_WEIGHT)
    return weighs_nearby(landmarks.terrain.volume, masonry, masonry, weights, _MASONRY_RADIUS, _ENOUGH_WEIGHT)


def _rooms(terrain: Terrain, masonry: Cells, is_close: Mask, nearness: Levels) -> Cells:
    """Return the open cells that lie on a built floor, between walls, or in the corner of a room."""
    walls = masonry[is_close]
    on_floor = walls + terrain.steps[_UP]
    on_floor = on_floor[terrain.opacity[terrain.states[on_floor]] < OPAQUE]
    cells, directions = _in_sight_of(terrain, walls)
    between_walls = cells[directions >= 2]
    # At the corner of a hut, too little lies close together to count as a wall.
    cells, directions = _in_sight_of(terrain, masonry[~is_close])
    in_corner = cells[(directions >= 2) & (nearness[cells] > 0)]
    return np.concatenate([on_floor, between_walls, in_corner])


def _in_sight_of(terrain: Terrain, blocks: Cells) -> tuple[Cells, Levels]:
    """Return the open cells in line with one of some blocks, and in how many of the six directions each sees one."""
    is_open = terrain.opacity < OPAQUE
    is_block, directions = np.zeros(len(terrain.states), np.bool_), np.zeros(len(terrain.states), np.uint8)
    is_block[blocks] = True
    seen = []
    for step in terrain.steps:
        ray = blocks
        for _ in range(_ROOM_RADIUS):
            ray = ray + step
            # A ray ends at the next of the blocks, glass too, which sends out its own.
            ray = ray[is_open[terrain.states[ray]] & ~is_block[ray]]
            seen.append(ray[directions[ray] == 0])
            directions[ray] += 1
    cells = np.concatenate(seen)
    return cells, directions[cells]


def _settled_rooms(landmarks: Landmarks, fittings: Cells) -> Cells:
    """Return the open cells of those rooms of a stronghold or fortress in which a player has set up."""
    terrain, volume = landmarks.terrain, landmarks.terrain.volume
    places = volume.positions(fittings)
    settled = [fittings[:0]]
    for piece in volume.structures if len(fittings) else ():
        # A mineshaft has no rooms: a crafting table in it is a miner's, as in any tunnel.
        if not kind_of(piece.structure).cave or "mineshaft" in piece.structure:
            continue
        inside = places[piece.box.holds(places)].tolist()
        for room in {piece.box.overlap(Box.around(place, _SETTLED_RADIUS)) for place in inside}:
            assert room
            settled.append(volume.cells(offsets_in(room)))
    cells = np.unique(np.concatenate(settled))
    return cells[terrain.opacity[terrain.states[cells]] < OPAQUE]
