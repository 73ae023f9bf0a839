"""The empty cells that a machine, a portal, a plant, a picture or a passer-by needs. No light takes one."""

from __future__ import annotations

import numpy as np

from world_io.blocks.roles import Names
from world_io.blocks.state import properties_of
from world_io.blocks.traits import Flag
from world_io.geometry import DIRECTIONS, Box
from world_io.lighting.landmarks import Landmarks, Mask, cells_around, offsets_in
from world_io.lighting.light import Terrain
from world_io.volume import Cells, Positions

_NEIGHBOURS = np.array(list(DIRECTIONS.values()), np.int64)
_BESIDE = _NEIGHBOURS[_NEIGHBOURS[:, 1] == 0]
_ABOVE = np.array([DIRECTIONS["up"]], np.int64)
_NEEDS: list[tuple[Names, Positions]] = [
    (Names(["budding_amethyst", "chorus_flower"]), _NEIGHBOURS),
    (Names(["*melon_stem", "*pumpkin_stem", "*_door", "*_fence_gate", "nether_portal"]), _BESIDE),
    (Names(["farmland", "*_bed", "hopper"]), _ABOVE),
    # A tree does not grow if anything is in the way of its trunk or its crown.
    (Names(["*_sapling"]), np.concatenate([offsets_in(Box(-1, 0, -1, 1, 1, 1)), offsets_in(Box(-2, 2, -2, 2, 9, 2))])),
    (Names(["end_portal_frame"]), offsets_in(Box(-3, 0, -3, 3, 0, 3))),
]
_PISTONS = Names(["piston", "sticky_piston"])
_FACING_MACHINES = Names(["observer", "dispenser", "dropper", "crafter"])
_MUSHROOMS = Names(["red_mushroom", "brown_mushroom"])
_UPROOTING_LIGHT = 13
_MOST_PUSHED = 12
_PORTAL_HEIGHTS = range(3, 22)
_RING = ((1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1))
_ROOMY = 4
"""Under this much headroom, a player passes over or under a lantern even on steps."""


def needed_cells(landmarks: Landmarks) -> Cells:
    terrain, volume = landmarks.terrain, landmarks.terrain.volume
    too_bright = offsets_in(Box.around((0, 0, 0), 2))
    too_bright = too_bright[np.abs(too_bright).sum(axis=1) <= terrain.rules.lamp.level - _UPROOTING_LIGHT]
    needed = [volume.cells(volume.hung), _portal_frames(landmarks), _in_front(landmarks)]
    for names, offsets in (*_NEEDS, (_MUSHROOMS, too_bright)):
        needed.append(cells_around(volume, landmarks.named(names), offsets))
    if terrain.rules.block.endswith("lantern"):
        needed.append(_narrows(terrain))
    return np.concatenate(needed)


def _in_front(landmarks: Landmarks) -> Cells:
    """Return the cell that each machine faces, and for a piston the row that it pushes."""
    terrain = landmarks.terrain
    is_piston = landmarks.called(_PISTONS)
    machines = landmarks.find(is_piston | landmarks.called(_FACING_MACHINES))
    states = terrain.states[machines]
    step_of = np.zeros(len(is_piston), np.int64)
    for state in np.unique(states).tolist():
        properties = properties_of(terrain.volume.palette[state])
        facing = properties.get("facing") or properties.get("orientation", "north").partition("_")[0]
        step_of[state] = terrain.steps[list(DIRECTIONS).index(facing)] if facing in DIRECTIONS else 0
    steps = step_of[states]
    front = machines + steps
    needed, pushes, is_air = [front], is_piston[states], terrain.has(Flag.AIR)
    for _ in range(_MOST_PUSHED + 1 if pushes.any() else 0):
        blocks = terrain.states[front]
        pushes = pushes & (blocks > 0) & ~is_air[blocks]
        front = np.where(pushes, front + steps, front)
        needed.append(front[pushes])
    return np.concatenate(needed)


def _portal_frames(landmarks: Landmarks) -> Cells:
    """Return the air between obsidian below and obsidian above, as far apart as in a portal's frame."""
    terrain = landmarks.terrain
    is_obsidian, is_air, up = landmarks.called(("obsidian",)), terrain.has(Flag.AIR), terrain.steps[3]
    sills = landmarks.find(is_obsidian)
    inside = [sills[:0]]
    for height in range(1, _PORTAL_HEIGHTS.stop):
        sills = sills[is_air[terrain.states[sills + height * up]]]
        if height in _PORTAL_HEIGHTS:
            framed = sills[is_obsidian[terrain.states[sills + (height + 1) * up]]]
            inside.append((framed[:, None] + np.arange(1, height + 1) * up).ravel())
    return np.concatenate(inside)


def _narrows(terrain: Terrain) -> Cells:
    """Return the cells in which a lantern, which is solid, could bar a player's way."""
    up, south = terrain.steps[3], terrain.steps[5]
    is_free = ~terrain.has(Flag.SOLID)[terrain.states]

    def free(cells: Cells) -> Mask:
        return is_free.take(cells, mode="clip")

    feet = np.flatnonzero(~is_free[: -2 * up] & is_free[up:-up] & is_free[2 * up :]) + up
    headroom = 2 + free(feet + 2 * up) * (1 + free(feet + 3 * up))
    feet, headroom = feet[headroom < _ROOMY], headroom[headroom < _ROOMY]
    around = feet[:, None] + np.array([x + z * south for x, z in _RING])
    walkable = free(around) & free(around + up)
    stepped = ~walkable & ((free(around + up) & free(around + 2 * up)) | (free(around) & free(around - up)))
    sunken = walkable & free(around - up)
    on_steps = (stepped | sunken)[:, ::2].any(axis=1)
    # The way round is open if the cells that can be walked on form one arc, and no step is taken from this one.
    arcs = (walkable & ~np.roll(walkable, 1, axis=1)).sum(axis=1)
    can_go_round = (arcs <= 1) & ~stepped[:, ::2].any(axis=1)
    # Two lanterns could close together what each leaves open, so in low places they keep to every other row.
    x, _, z = terrain.volume.positions(feet).T
    apart = (x % 2 == 0) & (z % 2 == 0)
    harmless = (can_go_round & apart) | ((headroom == 3) & ~on_steps)
    feet, headroom = feet[~harmless], headroom[~harmless]
    return np.concatenate([feet, feet + (headroom - 1) * up])
