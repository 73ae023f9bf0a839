"""Bedrock's sub-chunk records: a paletted layer of blocks, and perhaps a second one for water."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from world_io import versions
from world_io.blocks.state import AIR, AIRS, join, name_of, properties_of
from world_io.errors import DamagedData
from world_io.saves.amulet_extra import amulet_module, translations
from world_io.saves.base import Section
from world_io.saves.java.packing import Indices
from world_io.saves.java.through_amulet import java_state

_WIDTHS = (1, 2, 3, 4, 5, 6, 8, 16)


class _Layer(NamedTuple):
    entries: list[bytes]
    indices: Indices
    end: int


def read_indices(data: bytes, position: int) -> tuple[Indices, int, int]:
    """Return a layer's indices in the order y, z, x, the length of its palette, and where that starts."""
    bits = data[position] >> 1
    if bits == 0:
        return np.zeros(4096, np.uint16), 1, position + 1
    if bits not in _WIDTHS:
        raise DamagedData(f"a sub-chunk has {bits} bits for each block")
    words = np.frombuffer(data, "<u4", -(-4096 // (32 // bits)), position + 1)
    indices = (words[:, None] >> np.arange(0, 33 - bits, bits, dtype=np.uint32)) & (1 << bits) - 1
    position += 1 + words.nbytes
    size = int.from_bytes(data[position : position + 4], "little")
    indices = indices.reshape(-1)[:4096].reshape(16, 16, 16).transpose().astype(np.uint16).reshape(-1)
    if not indices.max() < size <= 2**16:
        raise DamagedData("a sub-chunk's data points outside its palette")
    return indices, size, position + 4


def _read_layer(data: bytes, position: int) -> _Layer:
    indices, size, position = read_indices(data, position)
    library, entries = amulet_module("amulet_nbt"), []
    context = library.ReadContext()
    for _ in range(size):
        library.load(data[position:], compressed=False, little_endian=True, read_context=context)
        entries.append(data[position : position + context.offset])
        position += context.offset
    return _Layer(entries, indices, position)


def _first_layer(data: bytes) -> int:
    if data[0] not in (8, 9):
        raise DamagedData("its format is too old or too new. If old, visit it once in a current game")
    return 2 if data[0] == 8 else 3


def _entry_tag(entry: bytes) -> Any:
    return amulet_module("amulet_nbt").load(entry, compressed=False, little_endian=True).compound


@lru_cache(maxsize=2**14)
def _state_of(entry: bytes) -> str:
    tag = _entry_tag(entry)
    namespace, _, name = tag["name"].py_str.partition(":")
    if "states" in tag:
        version = translations().get_version("bedrock", tag["version"].py_int)
        properties = dict(tag["states"])
    else:
        version = translations().get_version("bedrock", (1, 12, 0))
        properties = {"block_data": amulet_module("amulet_nbt").IntTag(tag["val"].py_int)}
    universal = version.block.to_universal(amulet_module("amulet").Block(namespace, name, properties))[0]
    return java_state(universal, versions.V1_21_9)


def _entry_of(state: str, block_version: int) -> bytes:
    library = amulet_module("amulet_nbt")
    properties = {key: library.StringTag(value) for key, value in properties_of(state).items()}
    java = amulet_module("amulet").Block(*name_of(state).split(":"), properties)
    universal = translations().get_version("java", versions.V1_21_9).block.to_universal(java)[0]
    block = (
        translations().get_version("bedrock", block_version).block.from_universal(universal, force_blockstate=True)[0]
    )
    fields = {
        "name": library.StringTag(block.namespaced_name),
        "states": library.CompoundTag(block.properties),
        "version": library.IntTag(block_version),
    }
    return library.CompoundTag(fields).save_to(compressed=False, little_endian=True)


def read(data: bytes) -> Section:
    position = _first_layer(data)
    if data[1] == 0:
        return Section([AIR], None)
    blocks = _read_layer(data, position)
    palette, indices = [_state_of(entry) for entry in blocks.entries], blocks.indices
    if data[1] > 1:
        second = _read_layer(data, blocks.end)
        wet = np.array([name_of(_state_of(entry)) not in AIRS for entry in second.entries])[second.indices]
        indices = np.where(wet, indices + len(palette), indices).astype(np.uint16)
        palette += [_under_water(state) for state in palette]
    return Section(palette, indices)


def _under_water(state: str) -> str:
    properties = properties_of(state)
    if "waterlogged" in properties:
        return join(name_of(state), {**properties, "waterlogged": "true"})
    # Java has no such block under water. Taking it for water keeps lights and mobs away from it.
    return "minecraft:water[level=0]"


def changed(data: bytes | None, y: int, changes: Mapping[int, str], default_version: int) -> bytes:
    """Return a sub-chunk with some cells changed. Its other entries and its second layer keep their bytes."""
    if data is None or data[1] == 0:
        head = bytes([9, 1, y & 255] if default_version >= 0x01111E00 or y < 0 else [8, 1])
        data = head + b"\0" + _entry_of(AIR, default_version)
    start = _first_layer(data)
    entries, indices, end = _read_layer(data, start)
    palette = [_state_of(entry) for entry in entries]
    replaced = set(indices[list(changes)].tolist())
    for cell, state in changes.items():
        entry = _entry_of(state, default_version)
        if _state_of(entry) not in palette:
            palette.append(_state_of(entry))
            entries.append(entry)
        indices[cell] = palette.index(_state_of(entry))
    for number in sorted(replaced, reverse=True):
        if palette[number] not in AIRS and not (indices == number).any():
            del entries[number]
            indices[indices > number] -= 1
    bits = next(width for width in _WIDTHS if len(entries) <= 1 << width)
    shifts = np.arange(0, 33 - bits, bits, dtype=np.uint32)
    ordered = np.pad(indices.reshape(16, 16, 16).transpose().reshape(-1), (0, -4096 % len(shifts))).astype(np.uint32)
    words = (ordered.reshape(-1, len(shifts)) << shifts).sum(axis=1).astype("<u4")
    layer = bytes([bits << 1]) + words.tobytes() + len(entries).to_bytes(4, "little") + b"".join(entries)
    return data[:start] + layer + data[end:]
