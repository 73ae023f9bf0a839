"""The three ways in which a section has stored its blocks. Each can read them, and encode a change."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from world_io import versions
from world_io.blocks import state as states
from world_io.blocks.lamps import LAMPS, LEGACY_TORCH_DATA, LEGACY_TORCH_ID
from world_io.blocks.traits import legacy_state
from world_io.errors import DamagedData
from world_io.saves import nbt
from world_io.saves.base import Section
from world_io.saves.java import packing
from world_io.saves.nbt import Fields, Payload, Splice, Tag

Changes = Mapping[int, str]
"""The new state for some of a section's 4,096 cells."""

SECTION_FIELDS = nbt.Wanted(
    ("Y", "BlockLight", "biomes", "Blocks", "Data", "Add", "Palette", "BlockStates", "palette", "data"), "block_states"
)
"""What `read` needs, in any of the formats."""

_LEGACY = {states.AIR: (0, 0)} | {
    state: (LEGACY_TORCH_ID, LEGACY_TORCH_DATA[side]) for side, state in LAMPS["torch"].states.items()
}


class Numeric:
    """Up to 1.12: a byte, a nibble of data, and for mods another nibble."""

    def __init__(self, mod_names: Mapping[int, str]) -> None:
        self._mod_names = mod_names

    def read(self, fields: Fields) -> Section | None:
        ids = fields["Blocks"].array(nbt.BYTE_ARRAY).astype(np.uint16)
        if len(ids) != 4096:
            raise DamagedData("a section does not have 4,096 blocks")
        if "Add" in fields:
            ids |= packing.unpack_nibbles(fields["Add"].array(nbt.BYTE_ARRAY)).astype(np.uint16) * np.uint16(256)
        data = packing.unpack_nibbles(fields["Data"].array(nbt.BYTE_ARRAY))
        present, indices = np.unique(ids << 4 | data, return_inverse=True)
        return Section([self._state(key >> 4, key & 15) for key in present.tolist()], indices.astype(np.uint16))

    def _state(self, block_id: int, data: int) -> str:
        vanilla = None if block_id in self._mod_names else legacy_state(block_id, data)
        return vanilla or f"{self._mod_names.get(block_id, f'legacy:{block_id}')}[data={data}]"

    def empty(self) -> dict[str, Payload]:
        return {"Blocks": nbt.array(nbt.BYTE_ARRAY, np.zeros(4096)), "Data": nbt.array(nbt.BYTE_ARRAY, np.zeros(2048))}

    def change(self, section: Tag, fields: Fields, changes: Changes) -> list[Splice]:
        ids = fields["Blocks"].array(nbt.BYTE_ARRAY).copy()
        data = packing.unpack_nibbles(fields["Data"].array(nbt.BYTE_ARRAY))
        for cell, state in changes.items():
            ids[cell], data[cell] = _LEGACY[state]
        return [
            nbt.put(section, fields, "Blocks", nbt.array(nbt.BYTE_ARRAY, ids)),
            nbt.put(section, fields, "Data", nbt.array(nbt.BYTE_ARRAY, packing.pack_nibbles(data))),
        ]


class Paletted:
    """1.13 to 1.17: `Palette` and `BlockStates` in the section itself."""

    _PALETTE, _DATA = "Palette", "BlockStates"

    def __init__(self, data_version: int) -> None:
        self._spanning = data_version < versions.UNSPANNED_LONGS
        self._short = data_version >= versions.SHORT_PALETTES

    def read(self, fields: Fields) -> Section | None:
        if self._PALETTE not in fields:
            return None
        palette = list(_palette_of(fields[self._PALETTE].kind, fields[self._PALETTE].raw))
        if not 1 <= len(palette) <= 2**16:
            raise DamagedData("a section's palette is empty or too long")
        if len(palette) == 1:
            return Section(palette, None)
        longs = fields[self._DATA].array(nbt.LONG_ARRAY)
        return Section(palette, packing.unpack(longs, len(palette), 4096, 4, self._spanning))

    def empty(self) -> dict[str, Payload]:
        return {self._PALETTE: self.palette([states.AIR]), self._DATA: nbt.array(nbt.LONG_ARRAY, np.zeros(256))}

    def change(self, section: Tag, fields: Fields, changes: Changes) -> list[Splice]:
        palette, indices = self.read(fields) or Section([states.AIR], None)
        indices = np.zeros(4096, np.uint16) if indices is None else indices
        entries = [self._entry(states.AIR)]
        if self._PALETTE in fields:
            entries = fields[self._PALETTE].raw_items()
        kept = len(palette)
        replaced = set(indices[list(changes)].tolist())
        for cell, state in changes.items():
            if state not in palette:
                palette.append(state)
                entries.append(self._entry(state))
            indices[cell] = palette.index(state)
        # Only an entry that this change left unused goes, so that an undo gives back the very same palette.
        unused = [n for n in replaced if n < kept and palette[n] not in states.AIRS and not (indices == n).any()]
        for number in sorted(unused, reverse=True):
            del entries[number]
            indices[indices > number] -= 1
        return [
            nbt.put(section, fields, self._PALETTE, _mixed_list(entries)),
            *self._put_indices(section, fields, indices, len(entries)),
        ]

    def _put_indices(self, section: Tag, fields: Fields, indices: packing.Indices, size: int) -> list[Splice]:
        longs = packing.pack(indices, size, self._spanning)
        return [nbt.put(section, fields, self._DATA, nbt.array(nbt.LONG_ARRAY, longs))]

    def palette(self, listed: list[str]) -> Payload:
        return _mixed_list([self._entry(state) for state in listed])

    def _entry(self, state: str) -> Payload:
        name = nbt.string(states.name_of(state))
        properties = {key: nbt.string(value) for key, value in states.properties_of(state).items()}
        if self._short:
            return nbt.compound({"id": name, "properties": nbt.compound(properties)}) if properties else name
        return nbt.compound({"Name": name} | ({"Properties": nbt.compound(properties)} if properties else {}))


class Nested(Paletted):
    """From 1.18: both inside `block_states`, and no data for a palette of one."""

    _PALETTE, _DATA = "palette", "data"

    def change(self, section: Tag, fields: Fields, changes: Changes) -> list[Splice]:
        inner = fields.get("block_states") or nbt.root(nbt.document({}))
        splices = super().change(inner, inner.fields(), changes)
        if "block_states" in fields:
            return splices
        return [nbt.put(section, fields, "block_states", (nbt.COMPOUND, nbt.root(nbt.splice(inner.data, splices)).raw))]

    def _put_indices(self, section: Tag, fields: Fields, indices: packing.Indices, size: int) -> list[Splice]:
        if size > 1:
            return super()._put_indices(section, fields, indices, size)
        return [(fields["data"].head, fields["data"].end, b"")] if "data" in fields else []


def _mixed_list(entries: list[Payload]) -> Payload:
    """A list has one type, so beside compounds a string is wrapped in one."""
    if any(kind == nbt.COMPOUND for kind, _ in entries):
        entries = [nbt.compound({"": entry}) if entry[0] == nbt.STRING else entry for entry in entries]
    return nbt.listing(entries)


@lru_cache(maxsize=2**10)
def _palette_of(kind: int, raw: bytes) -> tuple[str, ...]:
    return tuple(_state_of(*entry) for entry in Tag(raw, kind, 0, 0, len(raw)).raw_items())


@lru_cache(maxsize=2**14)
def _state_of(kind: int, raw: bytes) -> str:
    entry = Tag(raw, kind, 0, 0, len(raw))
    if kind == nbt.STRING:
        return states.qualified(entry.text())
    fields = entry.fields()
    name = fields.get("id") or fields.get("") or fields["Name"]
    properties = fields.within("properties" if "properties" in fields else "Properties")
    return states.join(name.text(), {key: value.text() for key, value in properties.items()})
