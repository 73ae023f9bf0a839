"""The light that stops monsters in a dimension, by its type, the datapacks and Paper's settings."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from world_io import versions
from world_io.blocks.state import qualified
from world_io.errors import DamagedData, WorldError
from world_io.rules import END, NETHER, OVERWORLD
from world_io.saves.base import GAME_RULE, LightRule
from world_io.saves.java import folders
from world_io.saves.java.datapacks import Datapacks
from world_io.saves.java.level import GENERATION_FILE, Level, dimension_types, read_generation
from world_io.text import read_text

_PAPER_KEY = "monster-spawn-max-light-level"
_ASSUMED = 8


class _Limits(NamedTuple):
    """A monster spawns where the light passes both."""

    block_light: int
    any_light: int
    source: str

    @property
    def min_light(self) -> int:
        return 1 + min(self.block_light, self.any_light)


def light_rule(dimension: str, level: Level, found: folders.Folders) -> LightRule:
    if level.data_version < versions.DARKNESS_ONLY:
        return LightRule(8, f"{GAME_RULE} before 1.18")
    reader = _RuleReader(dimension, level, found)
    settings = reader.paper_limits()
    possible = [reader.with_paper(limits, setting) for limits in reader.type_limits() for setting in settings]
    strictest = max(possible, key=lambda limits: limits.min_light)
    return LightRule(strictest.min_light, strictest.source, reader.notes(strictest.min_light))


class _RuleReader:
    """Where a question has several possible answers, its method returns them all."""

    def __init__(self, dimension: str, level: Level, found: folders.Folders) -> None:
        self._dimension, self._level = dimension, level
        self._world, self._root = found.roots[0], found.root_of(dimension)
        self._own_folder = found.regions[dimension].parent if dimension in found.regions else self._root
        self._packs = Datapacks(folders.main_world(self._world) / "datapacks", level)
        self._problems: list[str] = []

    def notes(self, min_light: int) -> tuple[str, ...]:
        advice = f"If monsters spawn at light {min_light} here, give a higher --min-light"
        return tuple(f"{problem}. {advice}" for problem in dict.fromkeys(self._problems + self._packs.notes))

    def type_limits(self) -> list[_Limits]:
        possible = []
        for definition in self._packs.definitions("dimension", self._dimension, in_vanilla=False):
            if definition is None:
                possible += self._limits_of(self._saved_type(), "the world's settings")
            else:
                content = definition.content if isinstance(definition.content, dict) else {}
                possible += self._limits_of(content.get("type"), f"the datapack {definition.pack}")
        return possible

    def _saved_type(self) -> Any:
        # From 26.1, Paper keeps such a file for each dimension.
        for folder in self._own_folder, self._world:
            try:
                types = dimension_types(read_generation(folder))
            except (DamagedData, OSError) as error:
                self._problems.append(f"{folder / GENERATION_FILE} could not be read ({error})")
                continue
            if self._dimension in types:
                return types[self._dimension]
        return self._level.dimension_types.get(self._dimension, self._dimension)

    def _limits_of(self, kind: Any, origin: str) -> list[_Limits]:
        """`kind` is the name of a dimension type, or one spelled out."""
        if not isinstance(kind, str):
            return [self._spelled_out(kind, f"the dimension type in {origin}")]
        name = qualified(kind)
        vanilla = _vanilla_limits(name, self._level.data_version)
        possible = []
        for definition in self._packs.definitions("dimension_type", name, in_vanilla=vanilla is not None):
            if definition:
                possible.append(self._spelled_out(definition.content, f"the datapack {definition.pack}"))
            else:
                possible.append(vanilla or self._assume(f"The save does not define the dimension type {name}"))
        return possible

    def _spelled_out(self, content: Any, source: str) -> _Limits:
        match content:
            case {"monster_spawn_block_light_limit": int(limit), "monster_spawn_light_level": spread}:
                highest = _highest(spread)
                if highest is None:
                    self._problems.append(f"The monster_spawn_light_level of {source} is not understood")
                return _Limits(_clamped(limit), 15 if highest is None else _clamped(highest), source)
        if self._level.data_version < versions.V1_19:
            # A type had no say yet.
            return _Limits(0 if self._dimension in (OVERWORLD, END) else 15, 7, GAME_RULE)
        return self._assume(f"No limits for monsters were found in {source}")

    def _assume(self, problem: str) -> _Limits:
        self._problems.append(problem)
        return _Limits(15, _ASSUMED - 1, "a guess, the Nether's rule")

    def with_paper(self, limits: _Limits, setting: tuple[int, str] | None) -> _Limits:
        if setting is None:
            return limits
        changed = limits._replace(block_light=setting[0], source=f"Paper's {setting[1]}")
        # The file may be left over from a Paper server that is gone, so alone it only ever asks for more light.
        lowers = changed.min_light < limits.min_light and self._level.run_by_bukkit
        return changed if changed.min_light > limits.min_light or lowers else limits

    def paper_limits(self) -> list[tuple[int, str] | None]:
        """Return the limit that Paper puts in place of the type's, with its file's name. None leaves the type's."""
        server = folders.server_folder(self._world) or self._world.parent
        modern = "entities", "spawning", _PAPER_KEY
        places = [
            (self._own_folder / "paper-world.yml", modern),
            (self._root / "paper-world.yml", modern),
            (server / "config/paper-world-defaults.yml", modern),
            (server / "paper.yml", ("world-settings", self._root.name, _PAPER_KEY)),
            (server / "paper.yml", ("world-settings", "default", _PAPER_KEY)),
        ]
        possible: list[tuple[int, str] | None] = []
        for path, keys in places:
            value = self._setting(path, keys)
            if value in ("default", "-1"):
                # That may mean the type's limit, or the next file's.
                possible.append(None)
            elif value is not None and value.isascii() and value.isdigit():
                return [*possible, (_clamped(int(value[:9])), path.name)]
            elif value is not None:
                self._problems.append(f"{path}: {_PAPER_KEY} is {value[:20]!r}, which is no light level")
        return [None]

    def _setting(self, path: Path, keys: tuple[str, ...]) -> str | None:
        try:
            text = read_text(path) if path.exists() else ""
        except (WorldError, OSError) as error:
            self._problems.append(f"{path} could not be read ({error})")
            return None
        if _PAPER_KEY not in text:
            return None
        import yaml

        try:
            value: Any = yaml.load(text, yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError):
            self._problems.append(f"{path} is not valid YAML, so its {_PAPER_KEY} was not read")
            return None
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return value.strip().lower() if isinstance(value, str) else None


def _vanilla_limits(name: str, data_version: int) -> _Limits | None:
    if name == NETHER:
        bright = versions.V1_19 <= data_version < versions.V1_19_3
        return _Limits(15, 11, f"{GAME_RULE} in 1.19 to 1.19.2") if bright else _Limits(15, 7, GAME_RULE)
    if name == END and data_version >= versions.V1_21_9:
        return _Limits(0, 15, GAME_RULE)
    return _Limits(0, 7, GAME_RULE) if name in (OVERWORLD, END, "minecraft:overworld_caves") else None


def _clamped(level: int) -> int:
    return min(max(level, 0), 15)


def _highest(spread: Any) -> int | None:
    """Return the highest number that one of the game's integer providers gives."""
    match spread:
        case int(number) | {"max_inclusive": int(number)} | {"max": int(number)}:
            return number
        case {"value": inner}:
            return _highest(inner)
        case {"distribution": [_, *_] as entries}:
            highs = [_highest(entry.get("data")) if isinstance(entry, dict) else None for entry in entries]
            return None if None in highs else max(high or 0 for high in highs)
    return None
