"""Mob farms, which have to stay dark. One that is dug into plain rock has few built blocks but its hoppers.

From each hopper, go back the way that the mobs came: up the shaft, and up the streams that feed it. Each room on that
way belongs to the farm.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from world_io.blocks.state import properties_of
from world_io.blocks.traits import OPAQUE, Flag
from world_io.geometry import Box
from world_io.lighting.dug_rooms import Search, dug_rooms
from world_io.lighting.landmarks import Landmarks, Mask, cells_around, offsets_in
from world_io.lighting.light import Terrain
from world_io.lighting.structures import in_any
from world_io.volume import Cells

_AROUND_HOPPERS = Search(ahead=16, behind=4, height=64, halls=True)
FARM_CONTEXT = _AROUND_HOPPERS.ahead + _AROUND_HOPPERS.behind
"""What makes a cell part of a farm lies this close to it, sideways."""

SPAWNER_RANGE = Box(-4, -1, -4, 4, 1, 4)
_HOPPER_FROM_SPAWNER = Box(-8, -12, -8, 8, 1, 8)
_WATER_UNDER_SPAWNER = 6


class Farms(NamedTuple):
    """The open cells in which their mobs spawn."""

    in_rooms: Cells
    by_spawners: Cells

    @property
    def cells(self) -> Cells:
        return np.concatenate(self)


def farms(landmarks: Landmarks, machines: Cells) -> Farms:
    """Find the farms, given the machinery that players placed."""
    terrain = landmarks.terrain
    is_open = terrain.opacity < OPAQUE
    hoppers = machines[landmarks.called(("hopper",))[terrain.states[machines]]]
    spawners = landmarks.find(terrain.has(Flag.SPAWNER))
    spawners = spawners[_over_hoppers(terrain, spawners, hoppers) | _over_streams(terrain, spawners)]
    ranges = cells_around(terrain.volume, spawners, offsets_in(SPAWNER_RANGE))
    in_rooms = dug_rooms(terrain, hoppers, _AROUND_HOPPERS, _flowing(terrain)) if len(hoppers) else hoppers
    return Farms(in_rooms, by_spawners=ranges[is_open[terrain.states[ranges]]])


def _flowing(terrain: Terrain) -> Mask:
    water = terrain.has(Flag.WATERY).tolist()
    states = zip(terrain.volume.palette, water, strict=True)
    return np.array([wet and properties_of(state).get("level", "0") != "0" for state, wet in states], np.bool_)


def _over_hoppers(terrain: Terrain, spawners: Cells, hoppers: Cells) -> Mask:
    x1, y1, z1, x2, y2, z2 = _HOPPER_FROM_SPAWNER
    places = terrain.volume.positions(hoppers).tolist() if len(spawners) else []
    boxes = [Box(x - x2, y - y2, z - z2, x - x1, y - y1, z - z1) for x, y, z in places]
    return in_any(boxes, terrain.volume.positions(spawners))


def _over_streams(terrain: Terrain, spawners: Cells) -> Mask:
    """The generator stands a spawner on a floor. One that hangs over running water was dug out by a player."""
    if not len(spawners):
        return np.zeros(0, np.bool_)
    column = offsets_in(Box(0, -_WATER_UNDER_SPAWNER, 0, 0, -1, 0))[::-1]
    below = terrain.states[cells_around(terrain.volume, spawners, column)].reshape(len(spawners), -1)
    in_free_fall = np.logical_and.accumulate(~terrain.has(Flag.SOLID)[below], axis=1)
    return (in_free_fall & _flowing(terrain)[below]).any(axis=1)
