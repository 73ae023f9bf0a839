"""The space that players' builds take up.

A few blocks make no build: a torch, a ladder or a bridge leaves a cave a cave. What counts is masonry that lies
close together, furniture, and machinery. No rule here looks further than 18 blocks, save those for farms.
"""

from __future__ import annotations

import numpy as np

from world_io.blocks.roles import Role
from world_io.blocks.traits import OPAQUE
from world_io.geometry import Box
from world_io.lighting.farms import farms
from world_io.lighting.landmarks import Landmarks, Mask, cells_around, offsets_in, weighs_nearby
from world_io.lighting.light import Terrain
from world_io.lighting.structures import Origins, kind_of
from world_io.volume import Cells

_MARGIN = 3
"""No light goes this many steps from a build, so that none crowds a doorway. The floors there are lit from afar."""
_INSIDE = _MARGIN + 1
_STEPS_AROUND = {Role.FURNITURE: 2, Role.HOME: 8, Role.MACHINE: 3}
"""How far the floor around a block belongs to its build."""
_AROUND_MACHINES = offsets_in(Box.around((0, 0, 0), 2))

_MASONRY_RADIUS = 3
_WEIGHTS = {Role.RUBBLE: 2, Role.MASONRY: 3}
_ENOUGH_WEIGHT = 90
"""30 planks or 45 cobblestones in a cube of 7. A bridge that is three wide has 21, and a floor 49."""
_ROOM_RADIUS = 7
_SETTLED_RADIUS = 10
_UP = 3


class Builds:
    """Where the builds of one terrain are."""

    def __init__(self, landmarks: Landmarks, origins: Origins) -> None:
        terrain = landmarks.terrain
        placed = origins.by_players
        roles = landmarks.roles[terrain.states[placed]]
        masonry = _close_masonry(landmarks, placed[(roles == Role.RUBBLE) | (roles == Role.MASONRY)], origins.generated)
        fittings, machines = placed[roles >= Role.FURNITURE], placed[roles == Role.MACHINE]
        self.blocks = np.concatenate([masonry, fittings])
        """The blocks that make up the builds."""
        self.farms = farms(landmarks, machines)
        self.nearness = np.zeros(len(terrain.states), np.uint8)
        """Above 0 where no light may go."""
        if not len(self.blocks) and not len(self.farms.cells):
            return
        rooms = _enclosed(terrain, masonry), _settled_rooms(landmarks, fittings), self.farms.cells
        terrain.flood(np.concatenate([masonry, *rooms]), _INSIDE, onto=self.nearness, generous=True)
        for role, steps in _STEPS_AROUND.items():
            terrain.flood(placed[roles == role], _INSIDE + steps, onto=self.nearness, generous=True)
        # Machinery is often walled in, and works through the wall.
        for offset in _AROUND_MACHINES if len(machines) else ():
            around = cells_around(terrain.volume, machines, offset[None])
            self.nearness[around] = np.maximum(self.nearness[around], 1)

    def hold(self, cells: Cells) -> Mask:
        """Flag the cells that lie inside a build."""
        return self.nearness[cells] >= _INSIDE

    def cells(self) -> Cells:
        return np.flatnonzero(self.nearness >= _INSIDE) if len(self.blocks) else self.farms.cells


def _close_masonry(landmarks: Landmarks, masonry: Cells, generated: Cells) -> Cells:
    """Return the masonry that is part of a wall, a floor or a roof."""
    terrain = landmarks.terrain
    weights = np.zeros(len(landmarks.roles), np.int64)
    for role, weight in _WEIGHTS.items():
        weights[landmarks.roles == role] = weight
    if weights[terrain.states[masonry]].sum() < _ENOUGH_WEIGHT:
        return masonry[:0]
    ignored = np.zeros(len(terrain.states), np.bool_)
    ignored[generated] = True
    return masonry[weighs_nearby(terrain, masonry, weights, _MASONRY_RADIUS, _ENOUGH_WEIGHT, ignored)]


def _enclosed(terrain: Terrain, masonry: Cells) -> Cells:
    """Return the open cells that are on a built floor, or that have masonry in sight in two directions."""
    is_open = terrain.opacity < OPAQUE
    on_floor, in_sight = masonry[:0], []
    for direction, step in enumerate(terrain.steps):
        ray = masonry
        for distance in range(_ROOM_RADIUS):
            ray = ray + step
            ray = ray[is_open[terrain.states[ray]]]
            if direction == _UP and distance == 0:
                on_floor = ray
            # A ray ends at the next masonry, glass too, which sends out its own.
            ray = ray[~np.isin(ray, masonry)]
            in_sight.append(ray)
    cells, directions = np.unique(np.concatenate(in_sight), return_counts=True)
    return np.concatenate([on_floor, cells[directions >= 2]])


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
