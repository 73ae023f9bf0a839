"""The bridge's settings: from flags, else the environment, else one TOML file."""

from __future__ import annotations

import dataclasses
import difflib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bridge.errors import BadInput
from world_io.area_files import boxes_from
from world_io.blocks.traits import read_mod_blocks
from world_io.text import read_text, read_toml

VERSION = 1
LARGEST_RADIUS = 128
_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_PATHS = ("server_dir", "world", "state_dir", "mod_blocks", "rcon_password_file", "bedrock_secret_file")


@dataclass(frozen=True)
class Settings:
    server_dir: str | None = None
    rcon: str | None = None
    rcon_password: str | None = field(default=None, repr=False)
    rcon_password_file: str | None = None
    trigger: bool = True
    mcpi: str | None = None
    trust_mcpi_chat: bool = False
    legacy_blocks: bool = False
    world: str | None = None
    mcpi_origin: str | None = None
    bedrock: str | None = None
    bedrock_secret: str | None = field(default=None, repr=False)
    bedrock_secret_file: str | None = None
    encrypt: bool = False
    allow: tuple[str, ...] = ()
    radius: int = 32
    max_radius: int = 64
    max_torches: int = 512
    runs_per_minute: int = 6
    torches_per_second: float = 200.0
    timeout: float = 15.0
    state_dir: str | None = None
    reader: str = "native"
    block: str = "torch"
    min_light: int | None = None
    scope: str = "caves"
    no_walls: bool = False
    on_builds: bool = False
    keep_dark: tuple[str, ...] = ()
    keep_spawners: bool = False
    skip_inhabited: float | None = None
    mod_blocks: str | None = None

    def __post_init__(self) -> None:
        for name in ("radius", "max_radius", "max_torches", "runs_per_minute", "torches_per_second", "timeout"):
            if not 0 < getattr(self, name) < 10**6:
                raise BadInput(f"the setting {name} must be above 0 and below a million, not {getattr(self, name)}")
        if self.max_radius > LARGEST_RADIUS:
            raise BadInput(f"the setting max_radius is at most {LARGEST_RADIUS}. Light larger areas in the save")

    def secret(self, name: str) -> str | None:
        file = getattr(self, f"{name}_file")
        return read_text(Path(file), legacy=None).strip("\n") if file else getattr(self, name)

    def allows(self, player: str) -> bool:
        return player.casefold() in map(str.casefold, self.allow)


def rule_overrides(source: Any) -> dict[str, Any]:
    """Turn settings, or the flags of the same names, into arguments for `Rules`."""
    given = {
        "block": source.block and source.block.removeprefix("minecraft:").replace("-", "_"),
        "min_light": source.min_light,
        "scope": source.scope,
        "walls": not source.no_walls,
        "on_builds": bool(source.on_builds),
        "keep_dark": boxes_from(source.keep_dark or ()),
        "keep_spawners": bool(source.keep_spawners),
        "skip_inhabited": source.skip_inhabited,
        "mod_blocks": read_mod_blocks(Path(source.mod_blocks)) if source.mod_blocks else (),
    }
    return {name: value for name, value in given.items() if value is not None}


def load_settings(flags: Mapping[str, Any], environment: Mapping[str, str] = os.environ) -> Settings:
    kinds = {one.name: str(one.type).removesuffix(" | None") for one in dataclasses.fields(Settings)}
    config = flags.get("config") or environment.get("CAVELIGHT_CONFIG")
    layers = [
        _from_file(Path(config), kinds) if config else {},
        {
            name: _convert(value, kind, variable)
            for name, kind in kinds.items()
            if (value := environment.get(variable := f"CAVELIGHT_{name.upper()}"))
        },
        {name: _convert(flags[name], kind, f"--{name}") for name, kind in kinds.items() if flags.get(name) is not None},
    ]
    values: dict[str, Any] = {}
    for layer in layers:
        for secret in {"rcon_password", "bedrock_secret"} & layer.keys():
            values.pop(f"{secret}_file", None)
        # Fences add up: a flag must not silently lift those in the file.
        values |= layer | {"keep_dark": values.get("keep_dark", ()) + layer.get("keep_dark", ())}
    return Settings(**values)


def _from_file(path: Path, kinds: dict[str, str]) -> dict[str, Any]:
    content = read_toml(path)
    if (version := _convert(content.pop("version", VERSION), "int", f"{path}: version")) != VERSION:
        raise BadInput(f"{path} has version {version}, and this cavelight reads version {VERSION}. Upgrade it")
    values = {}
    for key, value in content.items():
        name = key.lower().replace("-", "_")
        if name not in kinds:
            close = difflib.get_close_matches(name, kinds, 1)
            raise BadInput(f"{path}: there is no setting {key}. " + (f"Is it {close[0]}?" if close else "Remove it"))
        values[name] = _convert(value, kinds[name], f"{path}: {key}")
        if name in _PATHS:
            values[name] = str(path.parent / os.path.expanduser(values[name]))
    values["keep_dark"] = tuple(
        str(path.parent / one) if re.search("[A-Za-z]", one) else one for one in values.get("keep_dark", ())
    )
    return values


def _convert(value: Any, kind: str, where: str) -> Any:
    """Errors never show the value, which could be a password."""
    try:
        if kind.startswith("tuple"):
            items = re.split(r";" if "keep" in where.lower() else r"[,;]", value) if isinstance(value, str) else value
            texts = (" ".join(map(str, item)) if isinstance(item, list) else str(item).strip() for item in items)
            return tuple(filter(None, texts))
        if isinstance(value, dict | list) or (isinstance(value, bool) and kind != "bool"):
            raise TypeError
        if kind in ("int", "float"):
            if not math.isfinite(number := float(value)) or (kind == "int" and number % 1):
                raise ValueError
            return int(number) if kind == "int" else number
        return _TRUTH[str(value).strip().lower()] if kind == "bool" else str(value)
    except (TypeError, ValueError, KeyError, OverflowError):
        wanted = {"int": "a whole number", "float": "a number", "bool": "true or false", "str": "text"}
        raise BadInput(f"{where} must be {wanted.get(kind, 'a list')}") from None


def address(text: str, default_port: int | None = None, default_host: str = "127.0.0.1") -> tuple[str, int]:
    """Read `HOST:PORT`, `HOST` or `PORT`."""
    match = re.fullmatch(
        r"(?:\[(?P<six>[0-9a-fA-F:.]+)\]|(?P<host>[\w.-]+))?(?::(?P<port>\d{1,5}))?",
        f":{text}" if text.isdecimal() else text,
    )
    port = int(match["port"]) if match and match["port"] else default_port
    if not match or not port or port > 65535:
        raise BadInput("an address is HOST:PORT, with a port from 1 to 65535 and no password in it")
    return match["six"] or match["host"] or default_host, port
