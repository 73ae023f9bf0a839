"""The interface of every reader: chunks in, a Volume out."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from world_io import versions
from world_io.blocks.lamps import LAMPS
from world_io.blocks.state import AIR, AIRS, VOID
from world_io.errors import WorldError
from world_io.geometry import Box, ChunkPosition, Position
from world_io.kernels import kernel
from world_io.rules import END, NETHER, OVERWORLD, Rules, default_min_light
from world_io.volume import DAMAGED, ChunkFacts, Piece, Unread, Volume

if TYPE_CHECKING:
    from world_io.saves.archive import Archive

SAFE_BIOMES = ("minecraft:deep_dark", "minecraft:mushroom_fields")
SULFUR_BIOME = "minecraft:sulfur_caves"
_UNIFORM = np.zeros(4096, np.uint16)
_EVERYDAY = {
    OVERWORLD: ("overworld", "world", "normal", "0", "dim0"),
    NETHER: ("nether", "thenether", "hell", "-1", "dim-1"),
    END: ("end", "theend", "1", "dim1"),
}


class LightRule(NamedTuple):
    level: int
    """The least block light that stops monsters. It is 16 where none does."""
    source: str
    """Where that comes from, in words that follow "from"."""
    notes: tuple[str, ...] = ()
    """A sentence on each thing that could not be read."""


class Whereabouts(NamedTuple):
    dimension: str
    position: Position
    """The cell of the feet."""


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
    sulfur_biomes: dict[int, Any] = field(default_factory=dict)
    caves_to_come: bool = False
    data_version: int = 0
    hung: list[Position] = field(default_factory=list)
    structures: list[Piece] = field(default_factory=list)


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
    archive: Archive | None = None
    """The .zip or .mcworld of which `path` is an unpacked copy."""
    spawn: Position = (0, 0, 0)
    spawn_dimension = OVERWORLD
    identity: str | None = None
    """Text that copies of this world share and other worlds do not, if the save tells. It gives no seed away."""
    keeps_structures = False
    cannot_write: str | None = None
    """Why nothing may be written to this save, with the way out."""

    @abstractmethod
    def chunks(self, dimension: str, within: Box) -> Iterator[ChunkPosition]:
        """Yield the chunks that are there, finished or not: at least those in a box."""

    @abstractmethod
    def read_chunks(
        self, dimension: str, positions: Iterable[ChunkPosition], unread: dict[ChunkPosition, Unread], light: bool
    ) -> Iterator[Chunk]:
        """Yield the finished chunks among some, and say in `unread` why any terrain cannot be judged."""

    @abstractmethod
    def fingerprint(self, dimension: str) -> str:
        """Return text that changes when the dimension's files do."""

    def digests(self, dimension: str, within: Box) -> dict[ChunkPosition, int] | None:
        """Return a 64-bit hash of all that is stored for each chunk in a box, or None if the save cannot tell.

        A volume stays the same as long as these do, for its own chunks and for its `also_read`.
        """
        return None

    def player(self, name: str) -> Whereabouts:
        """Return where a player was when the world was saved. The name `me` stands for the world's only player."""
        raise WorldError(f"cannot tell where {name} is in {self.path}. Give the position as X Y Z")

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

    def light_rule(self, dimension: str) -> LightRule:
        """Return the light that stops monsters in a dimension, given by its id."""
        return LightRule(default_min_light(self.data_version, self.dimension_type(dimension)), "the game's own rule")

    def live_id(self, dimension: str) -> str:
        """Return the id by which a running server knows one of this save's dimensions."""
        return dimension

    def live_dimension(self, live_id: str) -> tuple[Save, str]:
        """Return the save and its dimension for the id that a running server gives. Only an exact match counts."""
        for dimension in self.dimensions:
            if self.live_id(dimension) == live_id:
                return self, dimension
        raise WorldError(f"{self.path} has no saved terrain of the dimension {live_id}")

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
        if "min_light" not in overrides:
            rule = self.light_rule(found)
            _require_bright_enough(overrides.get("block", Rules.block), rule)
            overrides["min_light"] = rule.level
        return Rules(self.data_version, self.edition, found, **overrides)

    def read_volume(self, dimension: str, box: Box, light: bool = False) -> Volume:
        """Read the finished chunks that a box touches, at their full height."""
        unread: dict[ChunkPosition, Unread] = {}
        volume = _assemble(list(self.read_chunks(dimension, box.chunks(), unread, light)), box)
        volume.unread = {chunk: Unread(DAMAGED, why) if isinstance(why, str) else why for chunk, why in unread.items()}
        volume.keeps_structures = self.keeps_structures
        return volume


def _require_bright_enough(block: str, rule: LightRule) -> None:
    if block not in LAMPS or rule.level <= LAMPS[block].level:
        return
    brighter = [name for name, lamp in LAMPS.items() if lamp.level >= rule.level]
    way_out = (
        f"Use --block {brighter[0]}" if brighter else "No light makes it safe. To light it anyway, give --min-light"
    )
    raise WorldError(
        f"by {rule.source}, monsters spawn here up to light {rule.level - 1}, "
        f"and {block} gives only {LAMPS[block].level}. {way_out}"
    )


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
            chunk.levels,
            chunk.inhabited,
            chunk.light_is_final,
            chunk.numeric_ids,
            chunk.caves_to_come,
            chunk.data_version,
        )
        volume.hung += chunk.hung
        volume.structures += chunk.structures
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
