"""One chunk's NBT, in any version of the Anvil format."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from world_io import versions
from world_io.blocks.state import qualified
from world_io.errors import DamagedData
from world_io.geometry import ChunkPosition, Position
from world_io.saves import nbt
from world_io.saves.base import SAFE_BIOMES, SULFUR_BIOME, Chunk
from world_io.saves.java import packing, structures
from world_io.saves.java.compression import UnknownFormat
from world_io.saves.java.forge import IdTable
from world_io.saves.java.hung import hung_cells
from world_io.saves.java.palettes import packed_sections
from world_io.saves.java.sections import numeric_section
from world_io.saves.nbt import Fields, Tag
from world_io.saves.packed import PackedSections

FINISHED = ("full", "fullchunk", "postprocessed")
_EARLY_STAGES = (
    "empty", "structure_starts", "structure_references", "biomes", "noise", "surface", "carvers", "liquid_carvers",
    "features", "initialize_light", "light",
)  # fmt: skip
_DARK = bytes(2048)
MUSHROOM_BIOME_IDS = (14, 15)
_NOTABLE_BIOME = re.compile("|".join(name.partition(":")[2] for name in (*SAFE_BIOMES, SULFUR_BIOME)).encode())

_CHUNK_FIELDS = nbt.Wanted(
    (
        "DataVersion", "Status", "TerrainPopulated", "below_zero_retrogen",
        "xPos", "yPos", "zPos", "InhabitedTime", "sections", "Sections", "Biomes",
        "structures", "Structures", "Entities", "entities", "isLightOn", "LightPopulated", "starlight.light_version",
    ),
    inside="Level",
)  # fmt: skip
_SECTION_FIELDS = nbt.Wanted(
    ("Y", "BlockLight", "biomes", "Palette", "BlockStates", "palette", "data"), inside="block_states"
)
_Y, _LIGHT, _BIOMES, _OLD_PALETTE, _OLD_DATA, _PALETTE, _DATA, _NESTED = range(8)


class JavaChunk:
    """What is worked out stays with the object, which the reader keeps for the next tile."""

    def __init__(self, data: bytes, ids: IdTable) -> None:
        self.data, self._ids = data, ids
        self._fields = nbt.root(data).some_fields(_CHUNK_FIELDS)
        self.data_version = self._fields.integer("DataVersion")

    @cached_property
    def finished(self) -> bool:
        if "Status" in self._fields:
            return _stage(self._fields["Status"]) in FINISHED
        if "TerrainPopulated" in self._fields:
            return bool(self._fields.integer("TerrainPopulated"))
        raise UnknownFormat("it has no Status")

    @property
    def awaits_upgrade(self) -> bool:
        """Whether it is terrain from before 1.18 that is half converted, and gets its deep layers at the next visit."""
        if "below_zero_retrogen" not in self._fields:
            return False
        reached = self._fields.within("below_zero_retrogen").get("target_status")
        return not reached or _stage(reached) not in _EARLY_STAGES

    @cached_property
    def _structure_records(self) -> Fields:
        return self._fields.within("structures" if "structures" in self._fields else "Structures")

    @property
    def keeps_structures(self) -> bool:
        return "structures" in self._fields or "Structures" in self._fields

    @cached_property
    def start_chunks(self) -> frozenset[ChunkPosition]:
        """Where the structures start that reach into this chunk."""
        # The game, too, loads a chunk whose records of structures or entities make no sense, and drops those.
        with suppress(DamagedData):
            references = self._structure_records["References"]
            if references.kind == nbt.COMPOUND:
                return structures.start_chunks(references.raw)
        return frozenset()

    @cached_property
    def has_starts(self) -> bool:
        records = self._fields.get("structures") or self._fields.get("Structures")
        return records is not None and self.data.find(b"Children", records.start, records.end) >= 0

    @cached_property
    def pieces(self) -> structures.Pieces | None:
        """Those of the structures that start here."""
        if self.has_starts:
            with suppress(DamagedData):
                return structures.started_in(self._structure_records)
        return None

    @cached_property
    def hung(self) -> list[Position]:
        entities = self._fields.get("Entities") or self._fields.get("entities")
        with suppress(DamagedData):
            return hung_cells(entities) if entities else []
        return []

    @cached_property
    def _section_list(self) -> Tag | None:
        return self._fields.get("sections") or self._fields.get("Sections")

    @cached_property
    def _table(self) -> NDArray[np.int64]:
        if self._section_list is None:
            return np.zeros((0, len(_SECTION_FIELDS.names), 4), np.int64)
        return self._section_list.table(_SECTION_FIELDS)

    @cached_property
    def _heights(self) -> list[int]:
        tags = self._table[:, _Y].tolist()
        data = self.data
        heights = [int.from_bytes(data[start:end], signed=True) for kind, _, start, end in tags if 0 < kind <= nbt.LONG]
        if len(set(heights)) != len(tags) or max(map(abs, heights), default=0) > 128:
            raise DamagedData("two sections have the same height, or one has none or an impossible one")
        return heights

    @property
    def _numeric(self) -> bool:
        return self.data_version < versions.PALETTES

    @cached_property
    def _nested(self) -> bool:
        return not self._numeric and ("sections" in self._fields or bool(self._table[:, _NESTED, 0].any()))

    @cached_property
    def _sections(self) -> PackedSections:
        if self._numeric:
            listed = self._section_list.items() if self._section_list else []
            sections = (numeric_section(tag.fields(), self._ids) for tag in listed)
            return PackedSections.of(dict(zip(self._heights, sections, strict=True)))
        palette, indices = (_PALETTE, _DATA) if self._nested else (_OLD_PALETTE, _OLD_DATA)
        palettes, data = self._table[:, palette].copy(), self._table[:, indices].copy()
        sections = packed_sections(self.data, self._heights, palettes, data, self.data_version)
        if self._nested and len(sections) < np.count_nonzero(self._table[:, _NESTED, 0]):
            raise UnknownFormat("a section has blocks but no palette")
        return sections

    @cached_property
    def _levels(self) -> range:
        heights = self._sections.heights
        if not (self._nested and heights):
            return range(min([0, *heights]), max([15, *heights]) + 1)
        bottom = max(self._fields.integer("yPos", min(heights)), -128)
        # The game lists every section, but editors leave out the empty ones.
        has_gaps = len(heights) <= max(heights) - bottom
        usual_top = {-4: 19, 0: 15}.get(bottom, bottom) if has_gaps else bottom
        return range(min(bottom, *heights), max(usual_top, *heights) + 1)

    def _light_is_final(self, world_version: int) -> bool:
        if world_version < versions.SHAPED_LIGHT:
            # `LightPopulated` 0 makes these versions look at the sky light again, but not at lamps.
            return True
        if self.data_version < versions.SHAPED_LIGHT:
            return bool(self._fields.integer("LightPopulated", 1))
        return bool(self._fields.integer("isLightOn")) or "starlight.light_version" in self._fields

    def read(self, position: ChunkPosition, world_version: int, light: bool = False) -> Chunk:
        if (self._fields.integer("xPos", position[0]), self._fields.integer("zPos", position[1])) != position:
            raise DamagedData("it says that it belongs somewhere else")
        safe, sulfur = self._biomes
        return Chunk(
            position,
            self._levels,
            self._sections,
            inhabited=self._fields.integer("InhabitedTime"),
            safe_biomes=safe,
            sulfur_biomes=sulfur,
            light=self._light() if light else {},
            light_is_final=self._light_is_final(world_version),
            numeric_ids=self._numeric,
            data_version=self.data_version,
            hung=self.hung,
        )

    def _light(self) -> dict[int, NDArray[np.uint8]]:
        """Return the block light of the sections that have any."""
        heights, arrays = [], []
        for y, (kind, _, start, end) in zip(self._heights, self._table[:, _LIGHT].tolist(), strict=True):
            if not kind or (kind == nbt.BYTE_ARRAY and end - start == 4):
                continue
            if kind != nbt.BYTE_ARRAY or end - start != 4 + 2048:
                raise DamagedData("a section's light is not 2,048 bytes")
            if (packed := self.data[start + 4 : end]) != _DARK:
                heights.append(y)
                arrays.append(packed)
        if not heights:
            return {}
        pairs = np.frombuffer(b"".join(arrays), np.uint8).astype("<u2")
        levels = ((pairs | pairs << 4) & 0x0F0F).astype("<u2", copy=False).view(np.uint8)
        return dict(zip(heights, levels.reshape(-1, 4096), strict=True))

    @cached_property
    def _biomes(self) -> tuple[dict[int, Any], dict[int, Any]]:
        """For the sections that have such cells: the safe ones, and those of sulfur caves."""
        if "Biomes" in self._fields:
            columns = _mushroom_columns(self._fields["Biomes"])
            return {} if columns is None else dict.fromkeys(self._levels, columns), {}
        data = self.data
        tags = [data[start:end] for start, end in self._table[:, _BIOMES, 2:].tolist()]
        safe, sulfur = {}, {}
        for y, raw in zip(self._heights, tags, strict=True) if _NOTABLE_BIOME.search(b"".join(set(tags))) else ():
            if (cells := _cells_of(SAFE_BIOMES, raw)) is not None:
                safe[y] = cells
            if (cells := _cells_of((SULFUR_BIOME,), raw)) is not None:
                sulfur[y] = cells
        return safe, sulfur


def _stage(status: Tag) -> str:
    return status.text().removeprefix("minecraft:")


def _mushroom_columns(biomes: Tag) -> Any:
    """Return which 4 x 4 columns are mushroom fields from top to bottom, before 1.18, or None if none is."""
    ids = biomes.array(nbt.BYTE_ARRAY if biomes.kind == nbt.BYTE_ARRAY else nbt.INT_ARRAY)
    safe = (ids == MUSHROOM_BIOME_IDS[0]) | (ids == MUSHROOM_BIOME_IDS[1])
    if not safe.any() or len(ids) % 16:
        return None
    return safe.reshape(4, 4, 4, 4).all(axis=(1, 3)) if len(ids) == 256 else safe.reshape(-1, 4, 4).all(axis=0)


@lru_cache(maxsize=512)
def _cells_of(names: tuple[str, ...], raw: bytes) -> Any:
    """Return which of a section's biome cells have one of some names, or None if none has."""
    if not any(name.partition(":")[2].encode() in raw for name in names):
        return None
    biomes = Tag(raw, nbt.COMPOUND, 0, 0, len(raw)).fields()
    named = np.array([qualified(entry.text()) in names for entry in biomes["palette"].items()])
    if not named.any():
        return None
    if len(named) == 1:
        return named[0]
    return named[packing.unpack(biomes["data"].array(nbt.LONG_ARRAY), len(named), 64, 1, False)].reshape(4, 4, 4)
