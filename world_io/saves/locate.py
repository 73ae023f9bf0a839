"""From whatever a user calls their world to an open save."""

from __future__ import annotations

import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from world_io.errors import WorldError
from world_io.saves.base import Save
from world_io.saves.java.save import JavaSave
from world_io.text import read_text

_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}


def read_properties(path: Path) -> dict[str, str]:
    """Read a server.properties."""

    def unescape(text: str) -> str:
        def one(match: re.Match[str]) -> str:
            return chr(int(match[1], 16)) if match[1] else _ESCAPES.get(match[2], match[2])

        halves = re.sub(r"\\(?:u([0-9a-fA-F]{4})|(.))", one, text)
        return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    pairs = (
        re.fullmatch(r"\s*([^#!\s=:][^\s=:]*)\s*[=:]\s*(.*)", line) for line in read_text(path, "latin-1").split("\n")
    )
    return {pair[1]: unescape(pair[2]) for pair in pairs if pair}


def _single_player_saves() -> list[Path]:
    home = Path.home()
    games = [
        home / ".minecraft",
        home / "Library/Application Support/minecraft",
        home / ".var/app/com.mojang.Minecraft/.minecraft",
        Path(os.environ.get("APPDATA", home)) / ".minecraft",
    ]
    return sorted({save.parent for game in games for save in game.glob("saves/*/level.dat")})


def _by_name(name: str) -> Path:
    def same(other: str) -> bool:
        return unicodedata.normalize("NFC", other).casefold() == unicodedata.normalize("NFC", name).casefold()

    saves = _single_player_saves()
    found = [save for save in saves if same(save.name)]
    for save in [] if found else saves:
        with suppress(WorldError):
            found += [save] if same(JavaSave(save).name) else []
    if len(found) > 1:
        raise WorldError(f"several saves are called {name}. Give the path of one: {', '.join(map(str, found))}")
    if not found:
        raise WorldError(f"there is no folder or single-player save {name}. Give the folder that holds level.dat")
    return found[0]


def _server_world(folder: Path) -> Path:
    properties = folder / "server.properties"
    name = (read_properties(properties).get("level-name") if properties.exists() else None) or "world"
    for world in folder / name, folder / "worlds" / name:
        if world.is_dir():
            return world
    raise WorldError(f"{folder} has no level.dat, region files or world {name!r}. Give the folder that holds level.dat")


def locate(world: str | Path) -> tuple[Path, Path]:
    """Return the folder of the save, and the folder that the user pointed at."""
    path = Path(os.path.expanduser(world))
    if not path.exists():
        path = _by_name(str(world))
    if path.is_file():
        if path.name not in ("level.dat", "server.properties") and path.suffix != ".mca":
            raise WorldError(
                f"{path} is not a world. Unpack it if it is an archive, and give the folder with level.dat"
            )
        path = path.parent
    # Not resolved: a region folder is often a link to another disk, and its world lies around the link.
    named = path = Path(os.path.abspath(path))
    if not (path / "level.dat").exists():
        if any(path.glob("r.*.mca")) or any(path.glob("region/r.*.mca")) or (path / "CURRENT").exists():
            inner = path.parent if path.name in ("region", "db") else path
            above = inner.parent if re.fullmatch(r"DIM-?\d+", inner.name) else inner
            path = next((up.parent for up in inner.parents[:4] if up.name == "dimensions"), above)
        else:
            named = path = _server_world(path)
    # Paper's extra folders belong to the world beside them, which has the journal.
    for suffix in ("_nether", "_the_end"):
        main = path.with_name(path.name.removesuffix(suffix) or path.name) if path.name else path
        if main != path and (main / "level.dat").exists() and not any(path.glob("region/*.mca")):
            return main, named
    return path, named


def open_save(world: str | Path, reader: str = "native") -> Save:
    """Open a save, a server's folder, a level.dat, a region folder, or a single-player save by its name."""
    try:
        path, named = locate(world)
        if (path / "db").is_dir():
            from world_io.saves.bedrock.save import BedrockSave

            return BedrockSave(path)
        if reader == "amulet":
            from world_io.saves.java.through_amulet import AmuletSave

            save: JavaSave = AmuletSave(path)
        else:
            save = JavaSave(path)
    except OSError as error:
        raise WorldError(f"cannot read {error.filename or world}: {error.strerror}") from None
    inside = [name for name, folder in save.dimensions.items() if named != path and folder.is_relative_to(named)]
    if len(inside) == 1:
        save.default_dimension = inside[0]
    return save
