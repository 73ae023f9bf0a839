"""What each block is to a player on foot."""

from __future__ import annotations

import re
from fnmatch import translate

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.state import UNLOADED, name_of, properties_of
from world_io.blocks.traits import OPAQUE, Flag
from world_io.kernels import kernel
from world_io.lighting.light import States, Terrain

Ground = NDArray[np.uint8]
"""The bits below, for each cell of a volume."""

IN_THE_WAY = 1
FIRM = 2
"""A player can stand on it."""
WATER = 4
LAVA = 8
NEVER_DIG = 16
BUILT = 32
LOOSE = 64
ROCK = 128
"""What makes a cave of the space below it."""


def _names(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(map(translate, patterns)))


_HURTS_INSIDE = _names("*fire", "cobweb", "powder_snow", "sweet_berry_bush", "wither_rose", "*_portal", "end_gateway")
_HURTS_ON_TOP = _names("magma_block", "cactus", "*campfire")
_THIN = _names("*carpet", "*_fence_gate", "lily_pad")
_FIRM_THOUGH_NO_CUBE = _names("*_leaves", "*ice", "*glass", "*_slab", "*_stairs", "dirt_path", "farmland", "snow")
_UNBREAKABLE = _names("bedrock", "barrier", "reinforced_deepslate", "*_portal*", "end_gateway", "*command_block")
_TOO_GOOD_TO_BREAK = _names("*spawner", "vault", "*chest", "barrel", "*shulker_box", "budding_amethyst", "suspicious_*")
_RISKY_TO_BREAK = _names("tnt", "infested_*", "sculk_shrieker")
_GROWN = _names("*_leaves", "pointed_dripstone", "*amethyst_bud", "amethyst_cluster", "*azalea", "cobweb", "*dripleaf")
_SHALLOW_SNOW = ("1", "2", "3", "4")


def ground_of(terrain: Terrain) -> Ground:
    blocks = zip(terrain.volume.palette, terrain.flags.tolist(), terrain.opacity.tolist(), strict=True)
    table = np.array([_footing(state, Flag(flags), opacity) for state, flags, opacity in blocks], np.uint8)
    ground = np.empty(len(terrain.states), np.uint8)
    _look_up(terrain.states, table, ground)
    return ground


def _footing(state: str, flags: Flag, opacity: int) -> int:
    if state == UNLOADED:
        return IN_THE_WAY | NEVER_DIG
    if Flag.FLUID in flags and Flag.WATERY not in flags:
        return IN_THE_WAY | NEVER_DIG | LAVA
    name = name_of(state).partition(":")[2]
    bits = WATER if Flag.FLUID in flags else 0
    thin = _THIN.match(name) or (name == "snow" and properties_of(state).get("layers", "1") in _SHALLOW_SNOW)
    collides = Flag.SOLID in flags and not thin and (Flag.FITS_FEET not in flags or name == "iron_door")
    if not collides and not _HURTS_INSIDE.match(name):
        return bits
    bits |= IN_THE_WAY
    full_top = Flag.BEARS in flags or opacity == OPAQUE or _FIRM_THOUGH_NO_CUBE.match(name)
    if collides and full_top and not _HURTS_ON_TOP.match(name):
        bits |= FIRM
    if _UNBREAKABLE.match(name) or _TOO_GOOD_TO_BREAK.match(name) or _RISKY_TO_BREAK.match(name):
        bits |= NEVER_DIG
    # Obsidian is terrain, but takes as long to dig as a wall is worth sparing.
    if (Flag.NATURAL not in flags and not _GROWN.match(name)) or name == "obsidian":
        bits |= BUILT
    if Flag.FALLS in flags:
        bits |= LOOSE
    if flags & (Flag.NATURAL | Flag.UNKNOWN):
        bits |= ROCK
    return bits


@kernel
def _look_up(states: States, table: Ground, ground: Ground) -> None:
    for cell in range(len(states)):
        ground[cell] = table[states[cell]]
