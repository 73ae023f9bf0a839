"""The sections of a chunk from 1.13 on: where their indices lie, and which states their palettes name."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io import versions
from world_io.errors import DamagedData
from world_io.kernels import inlined, kernel
from world_io.saves import nbt
from world_io.saves.base import SAFE_BIOMES, SULFUR_BIOME
from world_io.saves.java.compression import UnknownFormat
from world_io.saves.java.sections import state_of
from world_io.saves.nbt import BYTE, LIST, LONG, LONG_ARRAY
from world_io.saves.nbt_kernels import end_of
from world_io.saves.packed import BITS, COLUMNS, DATA, FIRST, SIZE, PackedSections, Y

SECTION_FIELDS = nbt.Wanted(
    ("Y", "BlockLight", "biomes", "Palette", "BlockStates", "palette", "data"), inside="block_states"
)
HEIGHT_TAG, LIGHT_TAG, BIOMES_TAG, _FLAT_PALETTE_TAG, _, _NESTED_PALETTE_TAG, _, NESTING_TAG = range(8)
"""The rows of a section in a table of `SECTION_FIELDS`. The indices are in the row after their palette."""

_NOTABLE_BIOMES = tuple(int.from_bytes(name.encode()[-8:]) for name in (*SAFE_BIOMES, SULFUR_BIOME))
"""The last eight letters of each, as a number."""
_MAX_ENTRIES = 2**18
_NO_ROOM, _BAD_HEIGHT, _BAD_PALETTE, _BAD_DATA, _NO_PALETTE = range(-1, -6, -1)
_PROBLEMS = {
    _NO_ROOM: "its palettes are too long",
    _BAD_HEIGHT: "two sections have the same height, or one has none or an impossible one",
    _BAD_PALETTE: "a section's palette is empty, too long or no list",
    _BAD_DATA: "a section's data is missing, or has the wrong length for its palette",
}
_states: dict[int, str] = {}
"""By the hash of a palette entry's bytes. A world repeats a few thousand entries millions of times."""


class Sections(NamedTuple):
    blocks: PackedSections
    heights: list[int]
    """Of every section in the list, those that hold only light among them."""
    nested: bool
    """Whether they are in the form of 1.18 and later."""
    has_notable_biomes: bool


def index_sections(data: bytes, table: NDArray[np.int64], data_version: int) -> Sections:
    """`table` has the `SECTION_FIELDS` of a chunk's list. Sections with numeric ids get only their heights read."""
    spanning = data_version < versions.UNSPANNED_LONGS
    layout = np.zeros((len(table), COLUMNS), np.int64)
    has_palettes = data_version >= versions.PALETTES
    for room in (512, _MAX_ENTRIES):
        entries = np.empty((4, room), np.int64)
        count, nested, notable = _index(data, table, has_palettes, spanning, layout, entries, nbt.new_stack())
        if count != _NO_ROOM:
            break
    if count == _NO_PALETTE:
        raise UnknownFormat("a section has blocks but no palette")
    if count < 0:
        raise DamagedData(_PROBLEMS[count])
    with_blocks = layout.compress(layout[:, SIZE], axis=0)
    blocks = PackedSections(data, with_blocks, _palette(data, entries[:, :count]), spanning)
    return Sections(blocks, layout[:, Y].tolist(), nested, notable)


def _palette(data: bytes, entries: NDArray[np.int64]) -> list[str]:
    hashes = entries[0].tolist()
    try:
        return list(map(_states.__getitem__, hashes))
    except KeyError:
        for key, kind, start, end in entries.T.tolist():
            if key not in _states:
                _states[key] = state_of(kind, data[start:end])
        return [_states[key] for key in hashes]


@inlined
def _height(data: bytes, table: NDArray[np.int64], section: int) -> int:
    """Return a section's Y, or an impossible one if it has none."""
    if not BYTE <= table[section, HEIGHT_TAG, 0] <= LONG:
        return 999
    start = table[section, HEIGHT_TAG, 2]
    height = -(data[start] >> 7 & 1)
    for i in range(start, table[section, HEIGHT_TAG, 3]):
        height = height << 8 | data[i]
    return height


@inlined
def _names_notable_biome(data: bytes, start: int, end: int) -> bool:
    letters, found = 0, False
    for i in range(start, end):
        letters = letters << 8 | data[np.uint64(i)]
        for ending in _NOTABLE_BIOMES:
            found |= letters == ending
    return found


@inlined
def _hash(data: bytes, start: int, end: int, kind: int) -> int:
    value = kind
    for i in range(start, end):
        value = (value ^ data[np.uint64(i)]) * 1099511628211
    return value


@inlined
def _width(longs: int, palette_size: int, spanning: bool) -> int:
    """Return the bits of an index, or 0. Before 1.18 the game also wrote indices wider than the palette needs."""
    for bits in range(4, 17):
        if palette_size <= 1 << bits and longs == (64 * bits if spanning else 4095 // (64 // bits) + 1):
            return bits
    return 0


@kernel
def _index(
    data: bytes,
    table: NDArray[np.int64],
    has_palettes: bool,
    spanning: bool,
    layout: NDArray[np.int64],
    entries: NDArray[np.int64],
    stack: NDArray[np.int64],
) -> tuple[int, bool, bool]:
    """Fill in `layout`, and the hash, type, start and end of each palette entry.

    Returns the number of entries or a status, whether the form is nested, and whether a biome is notable.
    """
    count, nested, notable = 0, False, False
    for section in range(len(table)):
        layout[section, Y] = height = _height(data, table, section)
        repeated = False
        for earlier in range(section):
            repeated |= layout[earlier, Y] == height
        if repeated or not -128 <= height <= 128:
            return _BAD_HEIGHT, nested, notable
        notable |= _names_notable_biome(data, table[section, BIOMES_TAG, 2], table[section, BIOMES_TAG, 3])
        nested |= table[section, NESTING_TAG, 0] != 0
        tag = _NESTED_PALETTE_TAG if table[section, NESTING_TAG, 0] else _FLAT_PALETTE_TAG
        if tag == _NESTED_PALETTE_TAG and not table[section, tag, 0]:
            return _NO_PALETTE, nested, notable
        if not (has_palettes and table[section, tag, 0]):
            continue
        if table[section, tag, 0] != LIST:
            return _BAD_PALETTE, nested, notable
        layout[section, FIRST] = count
        kind = np.int64(data[table[section, tag, 2]])
        start = table[section, tag, 2] + 5
        # The list has been walked once already, so each of its items is whole.
        while start < table[section, tag, 3]:
            if count == entries.shape[1]:
                return _NO_ROOM, nested, notable
            end = end_of(data, start, kind, stack)
            entries[0, count] = _hash(data, start, end, kind)
            entries[1, count] = kind
            entries[2, count] = start
            entries[3, count] = end
            count += 1
            start = end
        layout[section, SIZE] = size = count - layout[section, FIRST]
        if not 1 <= size <= 2**16:
            return _BAD_PALETTE, nested, notable
        if size > 1:
            layout[section, DATA] = table[section, tag + 1, 2] + 4
            layout[section, BITS] = _width((table[section, tag + 1, 3] - layout[section, DATA]) >> 3, size, spanning)
            if table[section, tag + 1, 0] != LONG_ARRAY or not layout[section, BITS]:
                return _BAD_DATA, nested, notable
    return count, nested, notable
