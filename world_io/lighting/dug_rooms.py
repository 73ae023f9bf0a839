"""Rooms that a player dug into plain rock. Only their shape tells them from caves: upright walls and a flat roof."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from world_io.blocks.traits import OPAQUE
from world_io.kernels import kernel
from world_io.lighting.landmarks import Mask
from world_io.lighting.light import States, Terrain
from world_io.volume import Cells

_THICKEST_COVER = 2
"""A hopper collects through a block of magma or soul sand, with a minecart under that."""
_ABOVE_STREAM = 8
_NARROWEST_ROOM, _NARROWEST_HALL = 3, 5
_OPEN_ROW = 0.6
"""A row or a column belongs to the room if this much of it is open."""
_OPEN_ROOM, _OPEN_ROOF, _OPEN_WALLS = 0.85, 0.3, 0.15
"""How much of a room has to be open, and how much of its roof and its walls may be: pillars, holes and doorways."""
_OPEN_HALL, _OPEN_HALL_ROOF = 0.9, 0.15

_Rectangle = tuple[int, int, int, int]
"""West, east, north and south. The east and south ends are exclusive."""


class Search(NamedTuple):
    """How far to look from a block.

    Each of the four quarters around it is searched by itself, in a cut-out that reaches `ahead` one way and `behind`
    the other. So what decides about a cell lies within `ahead + behind` of it, and not twice `ahead`.
    """

    ahead: int
    behind: int
    height: int
    halls: bool
    """Whether a room may run on out of the cut-out."""


def dug_rooms(terrain: Terrain, blocks: Cells, search: Search, streams: Mask | None = None) -> Cells:
    """Return the open cells of the rooms above some blocks, and above the `streams` that lead to them."""
    if not len(blocks):
        return blocks
    volume, is_open = terrain.volume, terrain.opacity < OPAQUE
    streams = np.zeros_like(is_open) if streams is None else streams
    in_room = np.zeros(volume.states.shape, np.bool_)
    spans = (search.ahead, search.behind), (search.behind, search.ahead)
    for x, y, z in (volume.positions(blocks) - volume.origin).tolist():
        for (west, east), (north, south) in itertools.product(spans, spans):
            first_x, first_z = max(x - west, 0), max(z - north, 0)
            cut_out = np.s_[y : y + search.height, first_z : z + south + 1, first_x : x + east + 1]
            part, marks = volume.states[cut_out], in_room[cut_out]
            _mark_rooms(part, is_open, streams, x - first_x, z - first_z, search.halls, marks)
    cells = np.flatnonzero(in_room)
    return cells[is_open[terrain.states[cells]]]


@kernel
def _mark_rooms(part: States, is_open: Mask, streams: Mask, x: int, z: int, halls: bool, marks: Mask) -> None:
    """Flag the rooms over a block that lies in the lowest level of a cut-out."""
    height, depth, width = part.shape
    mouth = 1
    while mouth <= _THICKEST_COVER and mouth < height and not is_open[part[mouth, z, x]]:
        mouth += 1
    if mouth == height or not is_open[part[mouth, z, x]]:
        return
    seen, measured = np.zeros(part.shape, np.bool_), np.zeros(part.shape, np.bool_)
    # Each entry is a cell on the way, and how far above it the way still goes on.
    waiting = [(mouth, z, x, height)]
    while waiting:
        y, z, x, rise = waiting.pop()
        if not (y < height and 0 <= z < depth and 0 <= x < width) or seen[y, z, x] or not is_open[part[y, z, x]]:
            continue
        in_stream = streams[part[y, z, x]]
        if not in_stream and rise < 0:
            continue
        seen[y, z, x] = True
        if not measured[y, z, x]:
            west, east, north, south = _rectangle(part[y], is_open, x, z)
            measured[y, north:south, west:east] = True
            if _is_top_of_room(part, is_open, halls, y, (west, east, north, south)):
                level = y
                while level >= 0 and _open_share(part[level], is_open, west, east, north, south) > _OPEN_ROOF:
                    marks[level, north:south, west:east] = True
                    level -= 1
        for step in (-1, 1):
            waiting.append((y, z + step, x, -1))
            waiting.append((y, z, x + step, -1))
        waiting.append((y + 1, z, x, max(rise - 1, _ABOVE_STREAM if in_stream else -1)))


@kernel
def _rectangle(level: States, is_open: Mask, x: int, z: int) -> _Rectangle:
    """Grow a rectangle from a cell while a row beside it is mostly open."""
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
def _is_top_of_room(part: States, is_open: Mask, halls: bool, y: int, rectangle: _Rectangle) -> bool:
    """Whether a rectangle has a roof over it, and walls around it both on its own level and on the one below."""
    height, depth, width = part.shape
    west, east, north, south = rectangle
    runs_on = west == 0 or east == width or north == 0 or south == depth
    # What runs on out of sight is a hall if it is wide, and otherwise a tunnel.
    narrowest = _NARROWEST_HALL if runs_on else _NARROWEST_ROOM
    if (runs_on and not halls) or min(east - west, south - north) < narrowest:
        return False
    # State 0 is what was not read, as above the top of the volume. That is no roof.
    if not 0 < y < height - 1 or part[y + 1, north, west] == 0:
        return False
    # With walls out of sight there is less to go by, so the rest has to be all the more even.
    if _open_share(part[y], is_open, west, east, north, south) < (_OPEN_HALL if runs_on else _OPEN_ROOM):
        return False
    if _open_share(part[y + 1], is_open, west, east, north, south) > (_OPEN_HALL_ROOF if runs_on else _OPEN_ROOF):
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
