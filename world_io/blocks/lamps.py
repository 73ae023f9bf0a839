"""The light blocks that can be placed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from world_io import versions
from world_io.geometry import DIRECTIONS, Position

_FACING = {"west": "east", "east": "west", "north": "south", "south": "north"}
LEGACY_TORCH_ID = 50
LEGACY_TORCH_DATA = {"down": 5, "west": 1, "east": 2, "north": 3, "south": 4}


@dataclass(frozen=True)
class Lamp:
    level: int
    since: int
    since_name: str
    plural: str
    states: dict[str, str]
    """The block state for each side on which the support may be, best first."""


def _torch(prefix: str, level: int, since: int, since_name: str) -> Lamp:
    walls = {side: f"minecraft:{prefix}wall_torch[facing={facing}]" for side, facing in _FACING.items()}
    plural = f"{prefix}torches".replace("_", " ")
    return Lamp(level, since, since_name, plural, {"down": f"minecraft:{prefix}torch", **walls})


def _lantern(prefix: str, level: int, since: int, since_name: str) -> Lamp:
    states = {side: f"minecraft:{prefix}lantern[hanging={str(side == 'up').lower()}]" for side in ("down", "up")}
    return Lamp(level, since, since_name, f"{prefix}lanterns".replace("_", " "), states)


LAMPS = {
    "torch": _torch("", 14, 0, "1.0"),
    "soul_torch": _torch("soul_", 10, versions.V1_16, "1.16"),
    "copper_torch": _torch("copper_", 14, versions.V1_21_9, "1.21.9"),
    "lantern": _lantern("", 15, versions.V1_14, "1.14"),
    "soul_lantern": _lantern("soul_", 10, versions.V1_16, "1.16"),
    # It needs no support. Keeping it against terrain keeps it out of builds, and the matrix small.
    "light": Lamp(
        15, versions.V1_17, "1.17", "light blocks", dict.fromkeys(("down", *DIRECTIONS), "minecraft:light[level=15]")
    ),
}
LEVEL_OF_STATE = {state: lamp.level for lamp in LAMPS.values() for state in lamp.states.values()}


class Light(NamedTuple):
    """One light to place."""

    x: int
    y: int
    z: int
    block: str
    side: str
    """Where the support is, as seen from the light."""
    support: str
    """The name of the block there."""
    replaces: str

    @property
    def position(self) -> Position:
        return self.x, self.y, self.z

    @property
    def support_position(self) -> Position:
        dx, dy, dz = DIRECTIONS[self.side]
        return self.x + dx, self.y + dy, self.z + dz
