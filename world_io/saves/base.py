"""The interface of every reader: chunks in, a Volume out."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from world_io import versions
from world_io.blocks.state import AIR, AIRS, VOID
from world_io.errors import WorldError
from world_io.geometry import Box, ChunkPosition
from world_io.kernels import kernel
from world_io.rules import END, NETHER, OVERWORLD, Rules, default_min_light
from world_io.volume import ChunkFacts, Volume

SAFE_BIOMES = ("minecraft:deep_dark", "minecraft:mushroom_fields")
_UNIFORM = np.zeros(4096, np.uint16)
_EVERYDAY = {
    OVERWORLD: ("overworld", "world", "normal", "0", "dim0"),
    NETHER: ("nether", "thenether", "hell", "-1", "dim-1"),
    END: ("end", "theend", "1", "dim1"),
}


class Section(NamedTuple):
    palette: list[str]
    indices: NDArray[np.uint16] | None
    """4,096 of them in the order y, z, x; or None if the first state fills the section."""


@dataclass
class Chunk:
    position: ChunkPosition
    levels: range
    """The sections in which blocks can be. One that `sections` lacks is air."""
    sections: dict[int, Section]
    inhabited: int = 0
    safe_biomes: dict[int, Any] = field(default_factory=dict)
    """For a section, 4 x 4 x 4 flags, or what broadcasts to them."""
    light: dict[int, NDArray[np.uint8]] = field(default_factory=dict)
    light_is_final: bool = False
    numeric_ids: bool = False


class Save(ABC):
    """A world on disk. No method changes a byte of it."""

    path: Path
    name: str
    edition: str
    data_version: int
    version_name: str
    dimensions: dict[str, Any]
    default_dimension = OVERWORLD
    shareable = True
    """Whether other processes can read through a pickled copy of this object."""

    @abstractmethod
    def chunks(self, dimension: str, within: Box) -> Iterator[ChunkPosition]:
        """Yield the chunks that are there, finished or not: at least those in a box."""

    @abstractmethod
    def read_chunks(
        self, dimension: str, positions: Iterable[ChunkPosition], damaged: dict[ChunkPosition, str], light: bool
    ) -> Iterator[Chunk]:
        """Yield the finished chunks among some, and say in `damaged` why any cannot be read."""

    @abstractmethod
    def fingerprint(self, dimension: str) -> str:
        """Return text that changes when the dimension's files do."""

    def close(self) -> None:  # noqa: B027
        """Drop any working copy. The save can still be read afterwards."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def too_new(self) -> bool:
        return self.data_version > versions.NEWEST_KNOWN

    def dimension_type(self, dimension: str) -> str:
        return dimension

    def dimension(self, name: str | None = None) -> str:
        """Return the id of the dimension that goes by a name."""
        if name is None:
            if len(self.dimensions) == 1:
                return next(iter(self.dimensions))
            name = self.default_dimension
        plain = re.sub(r"[\s_]", "", name.lower()).removeprefix("minecraft:")
        for known in self.dimensions:
            spelled = known.replace("_", "").lower()
            if plain in (
                spelled,
                spelled.partition(":")[2],
                spelled.removeprefix("forge:dim"),
                *_EVERYDAY.get(known, ()),
            ):
                return known
        raise WorldError(
            f"{self.path} has no dimension {name!r}. Name one with --dimension: {', '.join(self.dimensions)}"
        )

    def rules(self, dimension: str | None = None, **overrides: Any) -> Rules:
        """Return the rules of this world's version in a dimension."""
        if overrides.get("skip_inhabited") is not None and self.edition != "java":
            raise WorldError("Bedrock does not record the time spent in a chunk. Use --keep-dark for --skip-inhabited")
        found = self.dimension(dimension)
        min_light = default_min_light(self.data_version, self.dimension_type(found))
        return Rules(self.data_version, self.edition, found, **{"min_light": min_light, **overrides})

    def read_volume(self, dimension: str, box: Box, light: bool = False) -> Volume:
        """Read the finished chunks that a box touches, at their full height."""
        damaged: dict[ChunkPosition, str] = {}
        volume = _assemble(list(self.read_chunks(dimension, box.chunks(), damaged, light)), box)
        volume.damaged = damaged
        return volume


def _assemble(chunks: list[Chunk], asked: Box) -> Volume:
    if not chunks:
        return Volume(Box(asked.x1, 0, asked.z1, asked.x1, 0, asked.z1))
    xs, zs = zip(*(chunk.position for chunk in chunks), strict=True)
    bottom = min(chunk.levels.start for chunk in chunks)
    filled = (y for chunk in chunks for y, section in chunk.sections.items() if not set(section.palette) <= set(AIRS))
    # A light on the highest block shines up to 15 above it.
    top = max(filled, default=bottom) + 1
    volume = Volume(Box(16 * min(xs), 16 * bottom, 16 * min(zs), 16 * max(xs) + 15, 16 * top + 15, 16 * max(zs) + 15))
    if any(chunk.safe_biomes for chunk in chunks):
        volume.safe_biomes = np.zeros([(side - 2) // 4 for side in volume.states.shape], np.bool_)
    for chunk in chunks:
        volume.chunks[chunk.position] = ChunkFacts(
            chunk.levels, chunk.inhabited, chunk.light_is_final, chunk.numeric_ids
        )
        x, z = chunk.position[0] - min(xs), chunk.position[1] - min(zs)
        for y in range(chunk.levels.start, top + 1):
            section = chunk.sections.get(y) or Section([AIR if y in chunk.levels else VOID], None)
            numbers = np.array([volume.number(state) for state in section.palette], np.uint16)
            _paint(volume.states, y - bottom, z, x, _UNIFORM if section.indices is None else section.indices, numbers)
            if y in chunk.safe_biomes and volume.safe_biomes is not None:
                quart = 4 * (y - bottom)
                volume.safe_biomes[quart : quart + 4, 4 * z : 4 * z + 4, 4 * x : 4 * x + 4] = chunk.safe_biomes[y]
        window = volume.window(Box.of_chunks(*chunk.position))
        for y, levels in chunk.light.items():
            if bottom <= y <= top:
                volume.stored_light[window][16 * (y - bottom) : 16 * (y - bottom + 1)] = levels.reshape(16, 16, 16)
    return volume


@kernel
def _paint(
    states: NDArray[np.uint16], y: int, z: int, x: int, indices: NDArray[np.uint16], numbers: NDArray[np.uint16]
) -> None:
    for row in range(256):
        target = states[16 * y + 1 + (row >> 4), 16 * z + 1 + (row & 15), 16 * x + 1 :]
        for i in range(16):
            target[i] = numbers[indices[16 * row + i]]
