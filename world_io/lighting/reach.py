"""Which sites a standing player reaches.

A light is placed by clicking on its support. So both the middle of the site and the middle of the support's face must
be within reach of the eyes, and in sight. Any place to stand counts, a ledge or a sealed pocket too: mobs spawn there
all the same, and the route puts a price on getting there.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.traits import Flag
from world_io.geometry import DIRECTIONS
from world_io.kernels import kernel
from world_io.lighting.footing import FIRM, IN_THE_WAY, Ground, ground_of
from world_io.lighting.light import States, Table, Terrain
from world_io.rules import Rules
from world_io.volume import Cells, Positions

REACH = 4.5
EYE_HEIGHT = 1.62

_AIR = Flag.AIR.value
_AIM = 0.45
"""We aim this far from the site's middle: just short of the support's face."""
_CLEARANCE = 0.02
"""A line that only grazes a block's edge is no line of sight."""


def stand_offsets(rules: Rules) -> Positions:
    """Return where the feet may be, as seen from a site, nearest first."""
    around = itertools.product(range(-4, 5), range(-5, 4), range(-4, 5))
    offsets = [(x, y, z) for x, y, z in around if math.hypot(x, y + EYE_HEIGHT - 0.5, z) <= REACH]
    if rules.block.endswith("lantern"):
        # A lantern is solid, and cannot be placed inside the player.
        offsets = [offset for offset in offsets if offset not in ((0, 0, 0), (0, -1, 0))]
    return np.array(sorted(offsets, key=lambda offset: math.hypot(*offset)), np.int64)


def sides_in_reach(terrain: Terrain) -> NDArray[np.uint8]:
    """Return for each cell a bit for each direction in which it has a support that a player can put a light on."""
    wanted = sum(1 << list(DIRECTIONS).index(side) for side in terrain.rules.sides)
    sides = np.zeros(len(terrain.states), np.uint8)
    offsets = stand_offsets(terrain.rules)
    _mark_sides(terrain.states, terrain.flags, ground_of(terrain), terrain.steps, offsets, wanted, sides)
    return sides


@kernel
def _mark_sides(
    states: States, flags: Table, ground: Ground, steps: Cells, offsets: Positions, wanted: int, sides: Ground
) -> None:
    one = np.empty(1, np.int64)
    up = steps[3]
    for site in range(up, len(states) - up):
        if ground[site]:
            continue
        beside = ground[site - 1] | ground[site + 1] | ground[site - steps[5]] | ground[site + steps[5]]
        if not (beside | ground[site - up] | ground[site + up]) or not flags[states[site]] & _AIR:
            continue
        for side in range(6):
            holds = flags[states[site + steps[side]]] >> (side ^ 1) & 1
            if holds and wanted >> side & 1 and find_stands(ground, steps, offsets, site, side, one):
                sides[site] |= 1 << side


@kernel
def find_stands(ground: Ground, steps: Cells, offsets: Positions, site: int, side: int, stands: Cells) -> int:
    """Fill `stands` with the nearest cells from which a light can be put on one side of a site. Returns how many."""
    up = steps[3]
    towards = _AIM if side & 1 else -_AIM
    face = (towards * (side >> 1 == 0), towards * (side >> 1 == 1), towards * (side >> 1 == 2))
    count = 0
    for i in range(len(offsets)):
        x, y, z = offsets[i, 0], offsets[i, 1], offsets[i, 2]
        feet = site + x + y * up + z * steps[5]
        if feet < 2 * up or feet >= len(ground) - 2 * up or not ground[feet - up] & FIRM:
            continue
        # The feet may be in water, but not the head.
        if ground[feet] & IN_THE_WAY or ground[feet + up]:
            continue
        eye = (float(x), y + EYE_HEIGHT - 0.5, float(z))
        to_face = (eye[0] - face[0]) ** 2 + (eye[1] - face[1]) ** 2 + (eye[2] - face[2]) ** 2
        if to_face > (REACH - (0.5 - _AIM)) ** 2:
            continue
        if _in_sight(ground, steps, site, eye, face) and _in_sight(ground, steps, site, eye, (0.0, 0.0, 0.0)):
            stands[count] = feet
            count += 1
            if count == len(stands):
                break
    return count


_Point = tuple[float, float, float]
"""Measured from the middle of the site."""


@kernel
def _in_sight(ground: Ground, steps: Cells, site: int, eye: _Point, aim: _Point) -> bool:
    """Whether no block is in the way between the eye and a point inside the site."""
    eye_x, eye_y, eye_z = round(eye[0]), round(eye[1]), round(eye[2])
    for y in range(min(eye_y, 0), max(eye_y, 0) + 1):
        for z in range(min(eye_z, 0), max(eye_z, 0) + 1):
            for x in range(min(eye_x, 0), max(eye_x, 0) + 1):
                if ground[site + x + y * steps[3] + z * steps[5]] & IN_THE_WAY and _crosses(eye, aim, (x, y, z)):
                    return False
    # The support itself hides a face that is turned away from the eye.
    return aim[0] * (eye[0] - aim[0]) + aim[1] * (eye[1] - aim[1]) + aim[2] * (eye[2] - aim[2]) <= 0


@kernel
def _crosses(eye: _Point, aim: _Point, block: tuple[int, int, int]) -> bool:
    """Whether a line runs through a block: whether the shares of it that do so on each axis overlap."""
    enters, leaves = 0.0, 1.0
    for axis in range(3):
        length, ahead = aim[axis] - eye[axis], block[axis] - eye[axis]
        if length:
            half = (0.5 + _CLEARANCE) / abs(length)
            enters, leaves = max(enters, ahead / length - half), min(leaves, ahead / length + half)
        elif abs(ahead) > 0.5 + _CLEARANCE:
            return False
    return enters <= leaves
