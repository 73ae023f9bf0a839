"""Cutting a plan into the pieces of terrain that a player can walk across."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from world_io.blocks.lamps import Light
from world_io.geometry import Box, ChunkPosition

SIDE_BY_SIDE = ((-1, 0), (1, 0), (0, -1), (0, 1))
NEARBY = tuple(itertools.product(range(-4, 5), range(-4, 5)))
"""Lights with up to three chunks between them are routed together."""


def number_pieces(chunks: Iterable[ChunkPosition], touching: Sequence[ChunkPosition]) -> dict[ChunkPosition, int]:
    """Give the chunks that are joined, by steps in `touching`, the same number."""
    numbers = dict.fromkeys(chunks, -1)
    for number, first in enumerate(numbers):
        waiting = [first] if numbers[first] < 0 else []
        while waiting:
            x, z = waiting.pop()
            numbers[x, z] = number
            for dx, dz in touching:
                if numbers.get((x + dx, z + dz)) == -1:
                    numbers[x + dx, z + dz] = number
                    waiting.append((x + dx, z + dz))
    return numbers


def split(lights: Iterable[Light], numbers: dict[ChunkPosition, int]) -> list[list[Light]]:
    """Group lights by the number of their chunk, the largest group first. Those in no such chunk are a group too."""
    groups: dict[int | None, list[Light]] = {}
    for light in lights:
        groups.setdefault(numbers.get((light.x >> 4, light.z >> 4)), []).append(light)
    return sorted(groups.values(), key=len, reverse=True)


def box_around(lights: Sequence[Light]) -> Box:
    places = np.array([light.position for light in lights])
    return Box(*places.min(axis=0).tolist(), *places.max(axis=0).tolist())
