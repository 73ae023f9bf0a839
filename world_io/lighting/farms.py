"""Mob farms, which have to stay dark. One that is dug into plain rock has few built blocks but its hoppers.

From each hopper, go back the way that the mobs came: up the shaft, and up the streams that feed it. Each room on that
way belongs to the farm. A room is told from a cave by its shape: a rectangle with upright walls and a flat roof.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from world_io.blocks.state import properties_of
from world_io.blocks.traits import OPAQUE, Flag
from world_io.geometry import Box
from world_io.kernels import kernel
from world_io.lighting.landmarks import Landmarks, Mask, cells_around, offsets_in
from world_io.lighting.light import States, Terrain
from world_io.lighting.structures import in_any
from world_io.volume import Cells

FARM_RADIUS = 20
"""How far a farm goes sideways from a hopper."""
_TALLEST = 64
_THICKEST_COVER = 2
"""A hopper collects through a block of magma or soul sand, with a minecart under that."""
_ABOVE_STREAM = 8
_NARROWEST_ROOM, _NARROWEST_HALL = 3, 5
_OPEN_ROW = 0.6
"""A row or a column belongs to the room if this much of it is open."""
_OPEN_ROOM, _OPEN_ROOF, _OPEN_WALLS = 0.85, 0.3, 0.15
"""How much of a room has to be open, and how much of its roof and its walls may be: pillars, holes and doorways."""

SPAWNER_RANGE = Box(-4, -1, -4, 4, 1, 4)
_HOPPER_FROM_SPAWNER = Box(-8, -12, -8, 8, 1, 8)
_WATER_UNDER_SPAWNER = 6


class Farms(NamedTuple):
    cells: Cells
    """The open cells in which their mobs spawn."""
    spawners: Cells


def farms(landmarks: Landmarks, machines: Cells) -> Farms:
    """Find the farms, given the machinery that players placed."""
    terrain = landmarks.terrain
    is_open = terrain.opacity < OPAQUE
    hoppers = machines[landmarks.called(("hopper",))[terrain.states[machines]]]
    spawners = landmarks.find(terrain.has(Flag.SPAWNER))
    spawners = spawners[_over_hoppers(terrain, spawners, hoppers) | _over_streams(terrain, spawners)]
    cells = cells_around(terrain.volume, spawners, offsets_in(SPAWNER_RANGE))
    if len(hoppers):
        in_room = np.zeros(terrain.volume.states.shape, np.bool_)
        flowing = _flowing(terrain)
        for x, y, z in (terrain.volume.positions(hoppers) - terrain.volume.origin).tolist():
            _mark_farm(terrain.volume.states, is_open, flowing, x, y, z, in_room)
        cells = np.concatenate([cells, np.flatnonzero(in_room)])
    return Farms(np.unique(cells[is_open[terrain.states[cells]]]), spawners)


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


@kernel
def _mark_farm(states: States, is_open: Mask, flowing: Mask, x: int, y: int, z: int, in_room: Mask) -> None:
    """Flag the rooms that one hopper serves. The work is done in a cut-out, so nothing beyond it has a say."""
    first_x, first_z = max(x - FARM_RADIUS, 0), max(z - FARM_RADIUS, 0)
    end_x, end_z = x + FARM_RADIUS + 1, z + FARM_RADIUS + 1
    part = states[y : y + _TALLEST, first_z:end_z, first_x:end_x]
    marks = in_room[y : y + _TALLEST, first_z:end_z, first_x:end_x]
    height, depth, width = part.shape
    x, z = x - first_x, z - first_z
    mouth = 1
    while mouth <= _THICKEST_COVER and mouth < height and not is_open[part[mouth, z, x]]:
        mouth += 1
    if mouth == height or not is_open[part[mouth, z, x]]:
        return
    seen, measured = np.zeros(part.shape, np.bool_), np.zeros(part.shape, np.bool_)
    # Each entry is a cell on the mobs' way, and how far above it the way still goes on.
    waiting = [(mouth, z, x, height)]
    while waiting:
        y, z, x, rise = waiting.pop()
        if not (y < height and 0 <= z < depth and 0 <= x < width) or seen[y, z, x] or not is_open[part[y, z, x]]:
            continue
        in_stream = flowing[part[y, z, x]]
        if not in_stream and rise < 0:
            continue
        seen[y, z, x] = True
        if not measured[y, z, x]:
            west, east, north, south = _rectangle(part[y], is_open, x, z)
            measured[y, north:south, west:east] = True
            if _is_top_of_room(part, is_open, y, west, east, north, south):
                level = y
                while level >= 0 and _open_share(part[level], is_open, west, east, north, south) > _OPEN_ROOF:
                    marks[level, north:south, west:east] = True
                    level -= 1
        for step in (-1, 1):
            waiting.append((y, z + step, x, -1))
            waiting.append((y, z, x + step, -1))
        waiting.append((y + 1, z, x, max(rise - 1, _ABOVE_STREAM if in_stream else -1)))


@kernel
def _rectangle(level: States, is_open: Mask, x: int, z: int) -> tuple[int, int, int, int]:
    """Grow a rectangle from a cell while a row beside it is mostly open. Its east and south ends are exclusive."""
    west, east, north, south = x, x + 1, z, z + 1
    size = 0
    while size < east - west + south - north:
        size = east - west + south - north
        west -= _open_share(level, is_open, west - 1, west, north, south) >= _OPEN_ROW
        east += _open_share(level, is_open, east, east + 1, north, south) >= _OPEN_ROW
        north -= _open_share(level, is_open, west, east, north - 1, north) >= _OPEN_ROW
        south += _open_share(level, is_open, west, east, south, south + 1) >= _OPEN_ROW
    return west, east, north, south


@kernel
def _is_top_of_room(part: States, is_open: Mask, y: int, west: int, east: int, north: int, south: int) -> bool:
    """Whether a rectangle has a roof over it, and walls around it both on its own level and on the one below."""
    height, depth, width = part.shape
    sides_out_of_sight = (west == 0) + (east == width) + (north == 0) + (south == depth)
    # What runs on out of sight is a hall if it is wide, and otherwise a tunnel.
    narrowest = _NARROWEST_HALL if sides_out_of_sight else _NARROWEST_ROOM
    if sides_out_of_sight > 2 or min(east - west, south - north) < narrowest or not 0 < y < height - 1:
        return False
    # State 0 is what was not read, as above the top of the volume. That is no roof.
    if part[y + 1, north, west] == 0 or _open_share(part[y], is_open, west, east, north, south) < _OPEN_ROOM:
        return False
    if _open_share(part[y + 1], is_open, west, east, north, south) > _OPEN_ROOF:
        return False
    for level in (part[y], part[y - 1]):
        walls = (
            _open_share(level, is_open, west - 1, west, north, south),
            _open_share(level, is_open, east, east + 1, north, south),
            _open_share(level, is_open, west, east, north - 1, north),
            _open_share(level, is_open, west, east, south, south + 1),
        )
        # The most open side may be the way in.
        if (sum(walls) - max(walls)) / 3 > _OPEN_WALLS:
            return False
    return _open_share(part[y - 1], is_open, west, east, north, south) >= _OPEN_ROW


@kernel
def _open_share(level: States, is_open: Mask, west: int, east: int, north: int, south: int) -> float:
    """Return how much of a rectangle is open, or 0 if it leaves the level."""
    if west < 0 or north < 0 or south > level.shape[0] or east > level.shape[1]:
        return 0.0
    count = 0
    for z in range(north, south):
        for x in range(west, east):
            count += is_open[level[z, x]]
    return count / ((east - west) * (south - north))
