"""From whatever a user calls their world to an open save."""

from __future__ import annotations

import os
import re
import weakref
from pathlib import Path

from world_io.errors import WorldError
from world_io.saves.archive import Archive, discard, split_archive, unpack
from world_io.saves.base import Save
from world_io.saves.java.properties import read_properties
from world_io.saves.java.save import JavaSave
from world_io.saves.launchers import find_by_name, open_folder

_PAPER_SUFFIXES = ("_nether", "_the_end")
_LISTED_WORLDS = 10


def _server_world(folder: Path) -> Path:
    properties = folder / "server.properties"
    name = (read_properties(properties).get("level-name") if properties.exists() else None) or "world"
    for world in folder / name, folder / "worlds" / name:
        if world.is_dir():
            return world
    raise WorldError(f"{folder} has no level.dat, region files or world {name!r}. Give the folder that holds level.dat")


def _world_around(folder: Path) -> Path:
    """Return the world to which a folder of terrain belongs."""
    inner = folder.parent if folder.name in ("region", "db") else folder
    above = inner.parent if re.fullmatch(r"DIM-?\d+", inner.name) else inner
    return next((up.parent for up in inner.parents[:4] if up.name == "dimensions"), above)


def _main_world(world: Path) -> Path:
    """Paper's extra folders belong to the world beside them, which has the journal."""
    for suffix in _PAPER_SUFFIXES:
        main = world.parent / world.name.removesuffix(suffix)
        if world.name[1:].endswith(suffix) and (main / "level.dat").exists() and not any(world.glob("region/*.mca")):
            return main
    return world


def locate(world: str | Path) -> tuple[Path, Path]:
    """Return the folder of the save, and the folder that the user pointed at."""
    path = Path(os.path.expanduser(world))
    if not path.exists():
        path = find_by_name(str(world))
    if path.is_file():
        if path.name not in ("level.dat", "server.properties") and path.suffix != ".mca":
            raise WorldError(f"{path} is not a world. Give the folder with level.dat, a .zip or a .mcworld")
        path = path.parent
    # Not resolved: a region folder is often a link to another disk, and its world lies around the link.
    named = path = Path(os.path.abspath(path))
    if not (path / "level.dat").exists():
        if any(path.glob("r.*.mca")) or any(path.glob("region/r.*.mca")) or (path / "CURRENT").exists():
            path = _world_around(path)
        else:
            named = path = _server_world(path)
    return _main_world(path), named


def _worlds_below(top: Path) -> list[Path]:
    """Return the outermost servers, or else saves, or else bare folders of terrain."""
    for marker in "server.properties", "level.dat", "r.*.mca":
        folders = {file.parent for file in top.rglob(marker) if file.is_file() and "__MACOSX" not in file.parts}
        outermost = sorted(folder for folder in folders if folders.isdisjoint(folder.parents))
        if marker == "server.properties":
            # A downloaded map often brings such a file along, for those who want to host it.
            outermost = [folder for folder in outermost if _runs_a_world(folder)]
        elif marker == "level.dat":
            outermost = sorted(set(map(_main_world, outermost)))
        else:
            outermost = sorted(set(map(_world_around, outermost)))
        if outermost:
            return outermost
    return []


def _runs_a_world(folder: Path) -> bool:
    try:
        return (_server_world(folder) / "level.dat").exists()
    except WorldError:
        return False


def _locate_in(archive: Archive) -> tuple[Path, Path]:
    named = archive.folder / archive.inner
    if ".." in named.relative_to(archive.folder).parts or not named.exists():
        raise WorldError(f"{archive.file} has no folder {archive.inner}. Give the archive alone, to see its worlds")
    found = _worlds_below(named) if named.is_dir() else [named]
    if not found:
        raise WorldError(f"{archive.address} holds no level.dat and no region files, so it is not a world")
    if len(found) > 1:
        names = [str(archive.file / world.relative_to(archive.folder)) for world in found[:_LISTED_WORLDS]]
        raise WorldError(f"{archive.address} holds {len(found)} worlds. Name one: {', '.join(names)}")
    # A folder within a world stands for its dimension.
    path, pointed_at = locate(found[0] if found[0].is_relative_to(named) else named)
    # The level-name in a server.properties can lead anywhere.
    if not path.resolve().is_relative_to(archive.folder.resolve()):
        raise WorldError(f"{archive.file} names a world that lies outside it. Name the world's folder in the archive")
    return path, pointed_at


def _open_archive(file: Path, inner: str, reader: str) -> Save:
    archive = unpack(Path(os.path.abspath(file)), inner)
    try:
        save = _open(*_locate_in(archive), reader)
    except BaseException as error:
        discard(archive, os.getpid())
        if isinstance(error, WorldError):
            raise WorldError(str(error).replace(str(archive.folder), str(archive.file))) from None
        raise
    save.archive = archive
    weakref.finalize(save, discard, archive, os.getpid())
    return save


def _through_amulet(path: Path) -> Save:
    if (path / "db").is_dir():
        from world_io.saves.bedrock.through_amulet import AmuletBedrockSave

        return AmuletBedrockSave(path)
    from world_io.saves.java.through_amulet import AmuletSave

    return AmuletSave(path)


def _open(path: Path, named: Path, reader: str) -> Save:
    save = _through_amulet(path) if reader == "amulet" else open_folder(path)
    if isinstance(save, JavaSave) and named != path:
        inside = [name for name, folder in save.dimensions.items() if folder.is_relative_to(named)]
        if len(inside) == 1:
            save.default_dimension = inside[0]
    return save


def open_save(world: str | Path, reader: str = "native") -> Save:
    """Open a save, a server's folder, a level.dat, a region folder, an archive, or a single-player save by its name."""
    try:
        if packed := split_archive(Path(os.path.expanduser(world))):
            return _open_archive(*packed, reader)
        return _open(*locate(world), reader)
    except OSError as error:
        raise WorldError(f"cannot read {error.filename or world}: {error.strerror}") from None


def address_of(save: Save) -> Path:
    """Return the path that opens a save again: for a plan to record, and for messages."""
    return save.archive.address if save.archive else save.path
