"""Block states as text: `minecraft:wall_torch[facing=east]`."""

from __future__ import annotations

import re
from collections.abc import Mapping

AIR = "minecraft:air"
AIRS = (AIR, "minecraft:cave_air")
"""All that a light may replace."""
VOID = "minecraft:void_air"
"""Above the build limit: light passes, and nothing can be placed."""
UNLOADED = "cavelight:unloaded"


def qualified(name: str) -> str:
    return name if ":" in name.partition("[")[0] else f"minecraft:{name}"


def name_of(state: str) -> str:
    return state.partition("[")[0]


def properties_of(state: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in state.partition("[")[2].rstrip("]").split(",") if pair)
    return {key: value for key, _, value in pairs}


def join(name: str, properties: Mapping[str, str]) -> str:
    listed = ",".join(f"{key}={value}" for key, value in sorted(properties.items()))
    return f"{qualified(name)}[{listed}]" if listed else qualified(name)


def is_id(text: str) -> bool:
    """Whether text is a plain `namespace:name`, and so safe inside a command."""
    return re.fullmatch(r"[a-z0-9_.-]{1,100}:[a-z0-9_./-]{1,200}", text) is not None
