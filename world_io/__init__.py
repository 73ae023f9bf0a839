"""Saves, block rules, light, floors and sites, heightmaps. Knows nothing of solvers or servers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from world_io.errors import WorldError

if TYPE_CHECKING:
    from world_io.geometry import Area, Box
    from world_io.heightmaps.files import read_heightmap, write_heightmap
    from world_io.heightmaps.heightmap import Heightmap
    from world_io.heightmaps.sources import cut_heightmap, perlin_heightmap
    from world_io.rules import Rules
    from world_io.saves.locate import open_save
    from world_io.volume import Volume

__all__ = [
    "Area",
    "Box",
    "Heightmap",
    "Rules",
    "Volume",
    "WorldError",
    "cut_heightmap",
    "open_save",
    "perlin_heightmap",
    "read_heightmap",
    "write_heightmap",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `cavelight --help` does not wait for numba.
    for module in (
        (
            "geometry",
            "rules",
            "volume",
            "saves.locate",
            "heightmaps.heightmap",
            "heightmaps.files",
            "heightmaps.sources",
        )
        if name in __all__
        else ()
    ):
        if found := getattr(import_module(f"world_io.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
