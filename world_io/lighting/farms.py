"""Mob farms, which have to stay dark. One that is dug into plain rock has few built blocks but its hoppers.

From each hopper, go back the way that the mobs came: up the shaft, and up the streams that feed it. Each room on that
way belongs to the farm. A room is told from a cave by being a rectangle with straight walls.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
_ABOVE_STREAM = 4
_NARROWEST_ROOM, _NARROWEST_HALL = 3, 5
_OPEN_SHARE, _WALL_SHARE = 0.6, 0.65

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
    west, north = max(x - FARM_RADIUS, 0), max(z - FARM_RADIUS, 0)
    east, south = x + FARM_RADIUS + 1, z + FARM_RADIUS + 1
    part = states[y : y + _TALLEST, north:south, west:east]
    marks = in_room[y : y + _TALLEST, north:south, west:east]
    height, depth, width = part.shape
    x, z = x - west, z - north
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
            _mark_room(part[y], is_open, x, z, marks[y], measured[y])
        for step in (-1, 1):
            waiting.append((y, z + step, x, -1))
            waiting.append((y, z, x + step, -1))
        waiting.append((y + 1, z, x, max(rise - 1, _ABOVE_STREAM if in_stream else -1)))


@kernel
def _mark_room(level: NDArray[np.uint16], is_open: Mask, x: int, z: int, marks: Mask, measured: Mask) -> None:
    """Grow a rectangle from a cell of one level while its next row is mostly open, and flag it if it is a room."""
    west, east, north, south = x, x + 1, z, z + 1
    grew, walls, ends = True, 0, 0
    while grew:
        grew, walls, ends = False, 0, 0
        for side in range(4):
            if side < 2:
                column = west - 1 if side == 0 else east
                share = _open_share(level, is_open, column, column + 1, north, south)
            else:
                row = north - 1 if side == 2 else south
                share = _open_share(level, is_open, west, east, row, row + 1)
            if share < 0:
                ends += 1
            elif share >= _OPEN_SHARE:
                west, east = west - (side == 0), east + (side == 1)
                north, south = north - (side == 2), south + (side == 3)
                grew = True
            elif 1 - share >= _WALL_SHARE:
                walls += 1
    measured[north:south, west:east] = True
    # What runs on out of sight is a hall if it is wide, and otherwise a tunnel.
    wide_enough = min(east - west, south - north) >= (_NARROWEST_HALL if ends else _NARROWEST_ROOM)
    if wide_enough and walls >= 2 and walls + ends >= 3:
        marks[north:south, west:east] = True


@kernel
def _open_share(level: NDArray[np.uint16], is_open: Mask, west: int, east: int, north: int, south: int) -> float:
    """Return how much of a rectangle is open, or -1 if it leaves the level."""
    if west < 0 or north < 0 or south > level.shape[0] or east > level.shape[1]:
        return -1.0
    count = 0
    for z in range(north, south):
        for x in range(west, east):
            count += is_open[level[z, x]]
    return count / ((east - west) * (south - north))
