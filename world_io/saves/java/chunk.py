"""One chunk's NBT, from 1.12 on."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from world_io import versions
from world_io.blocks.state import qualified
from world_io.errors import DamagedData
from world_io.geometry import ChunkPosition
from world_io.saves import nbt
from world_io.saves.base import SAFE_BIOMES, Chunk
from world_io.saves.java import packing
from world_io.saves.java.sections import SECTION_FIELDS, Changes, Nested, Numeric, Paletted
from world_io.saves.nbt import Fields, Tag

FINISHED = ("full", "fullchunk", "postprocessed")
MUSHROOM_BIOME_IDS = (14, 15)
# Paper trusts these tags whatever their values, so they have to go.
_LIGHT_IS_DONE = ("isLightOn", "starlight.light_version")


class JavaChunk:
    def __init__(self, data: bytes, mod_names: Mapping[int, str]) -> None:
        self._data, self._mod_names = data, mod_names
        self._tag = nbt.root(data)
        self._fields = self._tag.fields()
        self.data_version = self._fields.integer("DataVersion")
        if "Level" in self._fields:
            self._tag = self._fields["Level"]
            self._fields = self._tag.fields()
        self._list_name = "sections" if "sections" in self._fields else "Sections"

    @property
    def finished(self) -> bool:
        if "Status" in self._fields:
            return self._fields["Status"].text().removeprefix("minecraft:") in FINISHED
        return bool(self._fields.integer("TerrainPopulated"))

    @cached_property
    def _sections(self) -> dict[int, Fields]:
        listed = self._fields[self._list_name].pick(SECTION_FIELDS) if self._list_name in self._fields else []
        sections = {fields["Y"].integer(): fields for fields in listed}
        if len(sections) != len(listed) or any(abs(y) > 128 for y in sections):
            raise DamagedData("two sections have the same height, or one has an impossible height")
        return sections

    @cached_property
    def _tags(self) -> dict[int, Tag]:
        return dict(zip(self._sections, self._fields[self._list_name].items(), strict=True)) if self._sections else {}

    @cached_property
    def _format(self) -> Numeric | Paletted:
        if self.data_version < versions.PALETTES:
            return Numeric(self._mod_names)
        nested = self._list_name == "sections" or any("block_states" in fields for fields in self._sections.values())
        return (Nested if nested else Paletted)(self.data_version)

    @property
    def _light_is_final(self) -> bool:
        if self.data_version < versions.SHAPED_LIGHT:
            return bool(self._fields.integer("LightPopulated", 1))
        return bool(self._fields.integer("isLightOn")) or "starlight.light_version" in self._fields

    def read(self, position: ChunkPosition, light: bool = False) -> Chunk:
        if (self._fields.integer("xPos", position[0]), self._fields.integer("zPos", position[1])) != position:
            raise DamagedData("it says that it belongs somewhere else")
        sections = {y: found for y, fields in self._sections.items() if (found := self._format.read(fields))}
        if isinstance(self._format, Nested) and sections:
            bottom = max(self._fields.integer("yPos", min(sections)), -128)
            # The game lists every section, but editors leave out the empty ones.
            usual_top = {-4: 19, 0: 15}.get(bottom, bottom) if len(sections) <= max(sections) - bottom else bottom
            levels = range(min([bottom, *sections]), max([usual_top, *sections]) + 1)
        else:
            levels = range(min([0, *sections]), max([15, *sections]) + 1)
        chunk = Chunk(position, levels, sections, self._fields.integer("InhabitedTime"), self._safe_biomes(levels))
        chunk.light_is_final, chunk.numeric_ids = self._light_is_final, isinstance(self._format, Numeric)
        for y, fields in self._sections.items():
            if light and "BlockLight" in fields and len(packed := fields["BlockLight"].array(nbt.BYTE_ARRAY)):
                chunk.light[y] = packing.unpack_nibbles(packed)
        return chunk

    def _safe_biomes(self, levels: range) -> dict[int, Any]:
        if "Biomes" in self._fields:
            tag = self._fields["Biomes"]
            ids = tag.array(nbt.BYTE_ARRAY if tag.kind == nbt.BYTE_ARRAY else nbt.INT_ARRAY)
            safe = (ids == MUSHROOM_BIOME_IDS[0]) | (ids == MUSHROOM_BIOME_IDS[1])
            if not safe.any() or len(ids) % 16:
                return {}
            columns = (
                safe.reshape(4, 4, 4, 4).all(axis=(1, 3)) if len(ids) == 256 else safe.reshape(-1, 4, 4).all(axis=0)
            )
            return dict.fromkeys(levels, columns)
        if not any(name.encode() in self._data for name in SAFE_BIOMES):
            return {}
        listed = ((y, fields["biomes"]) for y, fields in self._sections.items() if "biomes" in fields)
        return {y: safe for y, tag in listed if (safe := _safe_cells(tag.kind, tag.raw)) is not None}

    def edited(self, blocks: Mapping[int, Changes], light: Mapping[int, NDArray[np.uint8]]) -> bytes:
        """Return the chunk's NBT with new blocks and block light in some sections, marked for a relight."""
        if missing := sorted((blocks.keys() | light.keys()) - self._sections.keys()):
            return JavaChunk(self._with_sections(missing), self._mod_names).edited(blocks, light)
        splices = [
            (self._fields[name].head, self._fields[name].end, b"") for name in _LIGHT_IS_DONE if name in self._fields
        ]
        for y, changes in blocks.items():
            splices += self._format.change(self._tags[y], self._tags[y].fields(), changes)
        for y, levels in light.items():
            splices.append(
                nbt.put(
                    self._tags[y],
                    self._sections[y],
                    "BlockLight",
                    nbt.array(nbt.BYTE_ARRAY, packing.pack_nibbles(levels)),
                )
            )
        return nbt.splice(self._data, splices)

    def _with_sections(self, heights: list[int]) -> bytes:
        sections = {y: (tag.kind, tag.raw) for y, tag in self._tags.items()}
        for y in heights:
            fields = {"Y": nbt.number(nbt.BYTE, y)}
            # From 1.14 a section may hold light alone. Before, it has to be complete.
            if self.data_version < versions.SHAPED_LIGHT:
                fields |= {**self._format.empty(), "BlockLight": nbt.array(nbt.BYTE_ARRAY, np.zeros(2048))}
                if not self._sections or any("SkyLight" in tag.fields() for tag in self._tags.values()):
                    fields["SkyLight"] = nbt.array(nbt.BYTE_ARRAY, packing.pack_nibbles(self._sky_light(y)))
            sections[y] = nbt.compound(fields)
        listing = nbt.listing([sections[y] for y in sorted(sections)])
        return nbt.splice(self._data, [nbt.put(self._tag, self._fields, self._list_name, listing)])

    def _sky_light(self, y: int) -> NDArray[Any]:
        """Return what the game assumes of a missing section: full light from the height map up, and none below."""
        heights: NDArray[Any] = np.zeros(256)
        if "HeightMap" in self._fields:
            heights = self._fields["HeightMap"].array(nbt.INT_ARRAY)
        elif "LIGHT_BLOCKING" in (maps := self._fields.within("Heightmaps")):
            heights = packing.unpack(maps["LIGHT_BLOCKING"].array(nbt.LONG_ARRAY), 512, 256, 9, True)
        return 15 * (np.arange(16 * y, 16 * y + 16)[:, None] >= np.resize(heights, 256))


@lru_cache(maxsize=256)
def _safe_cells(kind: int, raw: bytes) -> Any:
    """Return which of a section's biome cells are safe, or None if none is."""
    if not any(name.encode() in raw for name in SAFE_BIOMES):
        return None
    biomes = Tag(raw, kind, 0, 0, len(raw)).fields()
    safe = np.array([qualified(entry.text()) in SAFE_BIOMES for entry in biomes["palette"].items()])
    if len(safe) == 1:
        return safe[0]
    return safe[packing.unpack(biomes["data"].array(nbt.LONG_ARRAY), len(safe), 64, 1, False)].reshape(4, 4, 4)
