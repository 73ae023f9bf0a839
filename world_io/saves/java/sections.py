"""Block states as sections store them: palette entries from 1.13, and numeric ids before."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from world_io.blocks import state as states
from world_io.blocks.traits import legacy_state
from world_io.errors import DamagedData
from world_io.saves import nbt
from world_io.saves.base import Section
from world_io.saves.java import packing
from world_io.saves.java.compression import UnknownFormat
from world_io.saves.java.forge import IdTable
from world_io.saves.nbt import Fields, Tag

_WIDER_IDS = frozenset(("Blocks16", "Add2", "Palette", "BlocksB2Hi", "BlocksB3", "Data1High", "Data2", "Data16"))
"""The tags of mods that lift the limit of 4,096 ids. Beside them, `Blocks` does not mean what it says."""


def numeric_section(fields: Fields, table: IdTable) -> Section:
    """Up to 1.12 a block is a byte, a nibble of data, and for mods another nibble."""
    if foreign := _WIDER_IDS.intersection(fields):
        raise UnknownFormat(f"a mod keeps its block ids in the tag {min(foreign)}")
    ids = fields["Blocks"].array(nbt.BYTE_ARRAY).astype(np.uint16)
    if len(ids) != 4096:
        raise DamagedData("a section does not have 4,096 blocks")
    if "Add" in fields:
        ids |= packing.unpack_nibbles(fields["Add"].array(nbt.BYTE_ARRAY)).astype(np.uint16) * np.uint16(256)
    keys = ids << 4 | packing.unpack_nibbles(fields["Data"].array(nbt.BYTE_ARRAY))
    present = np.flatnonzero(np.bincount(keys))
    index_of = np.empty(present[-1] + 1, np.uint16)
    index_of[present] = np.arange(len(present))
    return Section([_numeric_state(key, table) for key in present.tolist()], index_of[keys])


@lru_cache(maxsize=2**14)
def _numeric_state(key: int, table: IdTable) -> str:
    block_id, data = divmod(key, 16)
    modded = table.name_of(block_id)
    vanilla = None if modded else legacy_state(block_id, data)
    return vanilla or f"{modded or f'legacy:{block_id}'}[data={data}]"


@lru_cache(maxsize=2**10)
def palette_of(kind: int, raw: bytes) -> tuple[str, ...]:
    return tuple(state_of(*entry) for entry in Tag(raw, kind, 0, 0, len(raw)).raw_items())


@lru_cache(maxsize=2**14)
def state_of(kind: int, raw: bytes) -> str:
    entry = Tag(raw, kind, 0, 0, len(raw))
    if kind == nbt.STRING:
        return states.qualified(entry.text())
    fields = entry.fields()
    name = fields.get("id") or fields.get("") or fields["Name"]
    properties = fields.within("properties" if "properties" in fields else "Properties")
    return states.join(name.text(), {key: value.text() for key, value in properties.items()})
