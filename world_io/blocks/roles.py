"""What a block tells about who put it there: a player, or the generator of a structure."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable
from enum import IntEnum
from fnmatch import translate
from functools import cache, lru_cache
from importlib import resources
from typing import Any, NamedTuple

from world_io.blocks.state import name_of, qualified
from world_io.blocks.traits import Flag, ModBlock, traits_of


class Role(IntEnum):
    """From the least to the most telling. data/roles.toml explains each."""

    WILD = 0
    TRACE = 1
    RUBBLE = 2
    MASONRY = 3
    FURNITURE = 4
    HOME = 5
    MACHINE = 6


class Names:
    """Shell patterns for the names of vanilla blocks, without their namespace."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self._pattern = re.compile("|".join(map(translate, patterns)) or "(?!)")
        self._answers: dict[str, bool] = {}

    def __contains__(self, name: str) -> bool:
        if name not in self._answers:
            self._answers[name] = bool(self._pattern.match(name))
        return self._answers[name]


class Generated(NamedTuple):
    """What the generator builds one kind of structure with. data/roles.toml explains the fields."""

    structures: Names
    blocks: Names
    never: Names
    signs: Names
    weak_signs: Names
    floor_signs: Names
    legs: Names
    cave: bool
    dimension: str | None


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads(resources.files("world_io.blocks").joinpath("data/roles.toml").read_text("utf-8"))


@cache
def _role_names() -> dict[Role, Names]:
    return {Role[role.upper()]: Names(patterns) for role, patterns in _table()["roles"].items()}


@cache
def generated_kinds() -> list[Generated]:
    return [
        Generated(
            structures=Names(kind["structures"]),
            blocks=Names(kind["blocks"]),
            never=Names(kind.get("never", ())),
            signs=Names(kind.get("signs", ())),
            weak_signs=Names(kind.get("weak_signs", ())),
            floor_signs=Names(kind.get("floor_signs", ())),
            legs=Names(kind.get("legs", ())),
            cave=kind.get("cave", False),
            dimension=kind.get("dimension"),
        )
        for kind in _table()["generated"]
    ]


@lru_cache(maxsize=2**16)
def identify(state: str, mods: tuple[ModBlock, ...] = ()) -> tuple[str, Role]:
    """Return the vanilla name that a block goes by, and its role. An unknown block has no name, and tells nothing."""
    flags = traits_of(state, mods).flags
    if flags & Flag.UNKNOWN.value:
        return "", Role.WILD
    like = next((qualified(mod.like) for mod in mods if mod.matches(state)), state)
    namespace, _, name = name_of(like).partition(":")
    if namespace != "minecraft":
        return "", Role.WILD
    if flags & Flag.NATURAL.value:
        return name, Role.WILD
    return name, next((role for role, names in _role_names().items() if name in names), Role.MASONRY)
