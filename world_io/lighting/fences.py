"""The places that our light has to stay out of."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.traits import OPAQUE, Flag
from world_io.geometry import Box, Position
from world_io.lighting.light import Terrain
from world_io.volume import Levels

_TICKS_A_MINUTE = 1200


def spawners(terrain: Terrain) -> list[Position]:
    return [(x, y, z) for x, y, z in terrain.volume.positions(terrain.find(terrain.has(Flag.SPAWNER))).tolist()]


def spawner_space(spawner: Position) -> Box:
    x, y, z = spawner
    return Box(x - 4, y - 1, z - 4, x + 4, y + 1, z + 4)


def fenced(terrain: Terrain) -> NDArray[np.bool_] | None:
    """Flag the cells to keep dark, if there are any."""
    rules, volume = terrain.rules, terrain.volume
    boxes = [box for box in rules.keep_dark if box.overlap(volume.box)]
    if rules.keep_spawners:
        boxes += map(spawner_space, spawners(terrain))
    if rules.skip_inhabited is not None:
        limit = rules.skip_inhabited * _TICKS_A_MINUTE
        boxes += [Box.of_chunks(*chunk) for chunk, facts in volume.chunks.items() if facts.inhabited > limit]
    if not boxes:
        return None
    inside = np.zeros(volume.states.shape, np.bool_)
    for box in boxes:
        inside[volume.window(box)] = True
    return inside.reshape(-1)


def too_near_fence(terrain: Terrain, inside: NDArray[np.bool_]) -> Levels:
    """Return an array that is above 0 wherever a light would shine into a fence.

    Light takes the same path both ways, so this floods outwards from the fence's open rim.
    """
    lets_light_in = terrain.has(Flag.UNKNOWN) | (terrain.opacity < OPAQUE)
    rim = np.zeros_like(inside)
    for step in terrain.steps:
        rim |= inside & ~np.roll(inside, step)
    cells = np.flatnonzero(rim)
    near = terrain.flood(cells[lets_light_in[terrain.states[cells]]], terrain.rules.lamp.level, generous=True)
    near[inside] = 1
    return near


def too_near_ice(terrain: Terrain) -> Levels:
    """Return an array that is above 0 wherever a light would melt ice or snow."""
    level = terrain.rules.lamp.level
    cells = terrain.find(terrain.melts_above < level)
    return terrain.flood(cells, level - terrain.melts_above[terrain.states[cells]], generous=True)
