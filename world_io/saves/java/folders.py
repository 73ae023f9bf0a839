"""Where a world keeps the regions of its dimensions, and which other worlds share its server."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

from world_io.rules import END, NETHER, OVERWORLD
from world_io.saves.java.properties import read_properties

_OLD_FOLDERS = {"DIM-1": NETHER, "DIM1": END}
_SPLIT_OFF = {"_nether": "DIM-1", "_the_end": "DIM1"}
_REGION_FILE = re.compile(r"r\.-?\d{1,6}\.-?\d{1,6}\.(\w+)")
_OLD_STRUCTURES = {NETHER: ("Fortress",), END: ("EndCity",)}
_OLD_OVERWORLD_STRUCTURES = ("Mineshaft", "Stronghold", "Village", "Temple", "Monument", "Mansion")
_CONVERT = "Convert them to .mca files with the server's own tool, and move the old ones away"
_FORMATS = {
    "linear": f"Linear regions (.linear). {_CONVERT}",
    "b_linear": f"buffered Linear regions (.b_linear). {_CONVERT}",
}
_MCREGION = "McRegion files (.mcr), from before 1.2. Open the world once in a game from 1.2 to 1.12"
_CUBIC = "the Cubic Chunks mod's regions (region3d). Convert the world back to Anvil"
_SLIME = "a Slime world (.slime). Export it as an Anvil world"


@dataclass
class Folders:
    roots: list[Path]
    """The world's folder, and those into which Bukkit servers split it before 26.1."""
    regions: dict[str, Path] = field(default_factory=dict)
    foreign: dict[str, str] = field(default_factory=dict)
    """For each dimension that is stored in a format that we do not read: words that name it, with the way out."""

    def root_of(self, dimension: str) -> Path:
        folder = self.regions.get(dimension, self.roots[0])
        return next(root for root in self.roots if folder.is_relative_to(root))


def find_folders(world: Path) -> Folders:
    found = Folders([world, *_split_off(world)])
    candidates = [(OVERWORLD, world if any(world.glob("r.*.mca")) else world / "region")]
    for root in found.roots:
        for folder in sorted(root.glob("DIM*")):
            if re.fullmatch(r"DIM-?\d+", folder.name):
                candidates.append((_OLD_FOLDERS.get(folder.name, f"forge:{folder.name.lower()}"), folder / "region"))
    for root in found.roots:
        for folder in sorted(root.glob("dimensions/*/*/**/region")):
            namespace, *parts = folder.parent.relative_to(root / "dimensions").parts
            candidates.append((f"{namespace}:{'/'.join(parts)}", folder))
    # A later folder is from a newer layout, and replaces what an older one left behind.
    for dimension, folder in candidates:
        endings = _endings(folder)
        if foreign := _foreign_format(folder, endings):
            found.regions[dimension] = folder
            found.foreign[dimension] = f"{folder.parent} cannot be read: it keeps its terrain as {foreign}"
        elif "mca" in endings:
            found.regions[dimension] = folder
            found.foreign.pop(dimension, None)
    return found


def _endings(folder: Path) -> set[str]:
    names = (_REGION_FILE.fullmatch(path.name) for path in folder.iterdir()) if folder.is_dir() else ()
    return {name[1] for name in names if name}


def _foreign_format(folder: Path, endings: set[str]) -> str | None:
    # A server that has moved to one of these leaves the old .mca files lying there, and never reads them again.
    for ending, words in _FORMATS.items():
        if ending in endings:
            return words
    if any(folder.parent.glob("region3d/*.3dr")):
        return _CUBIC
    if "mca" in endings:
        return None
    if "mcr" in endings:
        return _MCREGION
    if any(folder.parent.glob("*.slime")):
        return _SLIME
    return f"regions of an unknown format (.{min(endings)}). {_CONVERT}" if endings else None


def _split_off(world: Path) -> list[Path]:
    if not world.name:
        return []
    found = []
    for suffix, inner in _SPLIT_OFF.items():
        root = world.with_name(world.name + suffix)
        # A whole world may have such a name, too.
        if (root / inner / "region").is_dir() and not _endings(root / "region"):
            found.append(root)
    # A datapack's dimension `space:moon` lies in world_space_moon/dimensions/space/moon.
    for root in _beside(world) if server_folder(world) else ():
        if root.name.startswith(f"{world.name}_"):
            ids = ("_".join(folder.parts[-2:]) for folder in root.glob("dimensions/*/*"))
            found += [root] if root.name.removeprefix(f"{world.name}_") in ids else []
    return found


def _beside(world: Path) -> list[Path]:
    try:
        return sorted(file.parent for file in world.parent.glob("*/level.dat") if file.parent != world)
    except OSError:
        return []


def server_folder(world: Path) -> Path | None:
    """Return the folder of the server that runs a world. It may keep its worlds in a folder of their own."""
    return next((folder for folder in world.parents[:2] if (folder / "server.properties").is_file()), None)


def main_world(world: Path) -> Path:
    """Return the world that has the players and the datapacks: on a server with several, the one it is set to."""
    server = server_folder(world)
    if server is None or (world / "dimensions/minecraft/overworld").is_dir():
        return world
    name = read_properties(server / "server.properties").get("level-name") or "world"
    main = world.parent / name
    return main if (main / "level.dat").is_file() and main.resolve() != world.resolve() else world


def server_worlds(world: Path) -> list[Path]:
    """Return the folders of all the worlds on this one's server, split-off dimensions among them."""
    return [world, *_beside(world)] if server_folder(world) else [world]


def bukkit_id(root: Path) -> str:
    """Return the id of a world that a plugin such as Multiverse has added."""
    return "minecraft:" + root.name.lower().replace(" ", "_")


def entities_folder(regions: Path) -> Path:
    return regions.parent / "entities" if regions.name == "region" else regions / "entities"


def old_structure_files(dimension: str, found: Folders) -> list[Path]:
    """Return the files that list a dimension's structures before 1.13."""
    places = [found.regions[dimension].parent]
    if dimension in _OLD_STRUCTURES:
        places.append(found.root_of(dimension))
    files = []
    for name in _OLD_STRUCTURES.get(dimension, _OLD_OVERWORLD_STRUCTURES):
        files += [path for place in places if (path := place / "data" / f"{name}.dat").is_file()][:1]
    return files
