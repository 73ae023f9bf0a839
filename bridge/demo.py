"""A small cave world to try things on."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from world_io.geometry import Box, Position
from world_io.noise import perlin
from world_io.saves.java.create import save_files
from world_io.volume import Volume

_HEIGHT = 48


def demo_volume(side: int = 96, seed: int = 0) -> Volume:
    """Return hills of rock with winding tunnels at several heights, a cavern, ponds and a little lava."""
    random = np.random.default_rng(seed)
    volume = Volume(Box(0, 0, 0, side - 1, _HEIGHT - 1, side - 1))
    blocks, shape = volume.states[1:-1, 1:-1, 1:-1], (_HEIGHT, side, side)
    y, z, x = np.ogrid[:_HEIGHT, :side, :side]
    ground = np.round(40 + 6 * perlin(shape[1:], (32, 32), random))

    def put(where: Any, name: str) -> None:
        blocks[np.broadcast_to(where, shape)] = volume.number(f"minecraft:{name}")

    put(y > ground, "air")
    put(y <= ground, "stone")
    put((y < ground - 3) & (perlin(shape, (5, 5, 5), random) > 0.4), "andesite")
    put((y < ground) & (y >= ground - 3), "dirt")
    put(y == ground, "grass_block")
    hollow = ((x - side / 2) / 19) ** 2 + ((z - side / 2) / 15) ** 2 + ((y - 13) / 7) ** 2 < 1 + perlin(
        shape, (9, 9, 9), random
    )
    for level in (10, 24):
        middle = level + 9 * perlin(shape[1:], (36, 36), random)
        hollow |= (perlin(shape[1:], (42, 42), random) / 0.065) ** 2 + ((y - middle) / 2.8) ** 2 < 1
    hollow &= (y > 1) & (np.minimum(x, z) > 0) & (np.maximum(x, z) < side - 1)
    put(hollow, "cave_air")
    put(hollow & (y <= 6) & (x < 0.75 * side), "water[level=0]")
    put(hollow & (y <= 5) & (x > 0.8 * side), "lava[level=0]")
    put(y == 0, "bedrock")
    return volume


def write_world(volume: Volume, folder: Path, name: str, spawn: Position = (48, _HEIGHT, 48), **options: int) -> None:
    """Write a new save. A file that is there already is an error."""
    for relative, content in save_files(volume, name, spawn, **options).items():
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        with (folder / relative).open("xb") as file:
            file.write(content)
