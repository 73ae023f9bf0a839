"""The caves that the experiments run on."""

from __future__ import annotations

import numpy as np

from bridge.errors import BadInput
from bridge.planning.task import Task
from bridge.planning.tiles import Grid
from world_io.geometry import Area
from world_io.heightmaps.heightmap import Heightmap
from world_io.heightmaps.sources import cut_heightmap, perlin_heightmap
from world_io.lighting.floors import floors
from world_io.lighting.light import Terrain
from world_io.saves.base import Save

_SIZES = {67: (12, 10), 168: (20, 15), 169: (20, 15), 195: (20, 15), 708: (40, 30), 711: (40, 30)}
_REAL_SIZES = (67, 195)
_TRIES_PER_TILE = 20


def paper_sized_maps() -> dict[str, Heightmap]:
    return {f"perlin-{tiles}": perlin_heightmap(*sides, seed=tiles, tiles=tiles) for tiles, sides in _SIZES.items()}


def real_caves(save: Save) -> dict[str, Heightmap]:
    """Cut two caves of the paper's sizes from places drawn at random, with a fixed seed."""
    rules, random = save.rules(), np.random.default_rng(0)
    grid = Grid(Task(save, rules, Area()))
    wanted, found = list(_REAL_SIZES), {}
    for tile in grid.tiles:
        volume = save.read_volume(rules.dimension, grid.box(tile))
        places = volume.positions(floors(Terrain(volume, rules), Area()))
        for x, y, z in random.permutation(places)[:_TRIES_PER_TILE].tolist():
            heightmap, _ = cut_heightmap(save, rules, (x, y, z), tiles=wanted[0])
            if len(heightmap.tiles) == wanted[0]:
                found[f"real-{wanted.pop(0)}"] = heightmap
            if not wanted:
                return found
    raise BadInput(f"{save.path} has no caves of {_REAL_SIZES[-1]} floors. Name another world")
