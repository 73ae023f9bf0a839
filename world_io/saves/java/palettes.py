"""The sections of a chunk from 1.13 on: where their indices lie, and which states their palettes name."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from world_io import versions
from world_io.errors import DamagedData
from world_io.kernels import kernel
from world_io.saves import nbt
from world_io.saves.java.sections import state_of
from world_io.saves.nbt import LIST, LONG_ARRAY
from world_io.saves.nbt_kernels import end_of
from world_io.saves.packed import BITS, COLUMNS, DATA, FIRST, SIZE, PackedSections, Y

_MAX_ENTRIES = 2**18
_NO_ROOM, _BAD_PALETTE, _BAD_DATA = -1, -2, -3
_PROBLEMS = {
    _NO_ROOM: "its palettes are too long",
    _BAD_PALETTE: "a section's palette is empty, too long or no list",
    _BAD_DATA: "a section's data is missing, or has the wrong length for its palette",
}
_states: dict[int, str] = {}
"""By the hash of a palette entry's bytes. A world repeats a few thousand entries millions of times."""


def packed_sections(
    data: bytes, heights: list[int], palettes: NDArray[np.int64], indices: NDArray[np.int64], data_version: int
) -> PackedSections:
    """`palettes` and `indices` give, for each section, the type, head, start and end of that tag."""
    spanning = data_version < versions.UNSPANNED_LONGS
    layout = np.empty((len(heights), COLUMNS), np.int64)
    layout[:, Y] = heights
    for room in (512, _MAX_ENTRIES):
        entries = np.empty((4, room), np.int64)
        count = _index(data, palettes, indices, spanning, layout, entries, nbt.new_stack())
        if count != _NO_ROOM:
            break
    if count < 0:
        raise DamagedData(_PROBLEMS[count])
    return PackedSections(data, layout[layout[:, SIZE] > 0], _palette(data, entries[:, :count]), spanning)


def _palette(data: bytes, entries: NDArray[np.int64]) -> list[str]:
    hashes = entries[0].tolist()
    try:
        return list(map(_states.__getitem__, hashes))
    except KeyError:
        for key, kind, start, end in entries.T.tolist():
            if key not in _states:
                _states[key] = state_of(kind, data[start:end])
        return [_states[key] for key in hashes]


@kernel
def _index(
    data: bytes,
    palettes: NDArray[np.int64],
    indices: NDArray[np.int64],
    spanning: bool,
    layout: NDArray[np.int64],
    entries: NDArray[np.int64],
    stack: NDArray[np.int64],
) -> int:
    """Fill in `layout`, and the hash, type, start and end of each palette entry. Return their number or a status."""
    count = 0
    for section in range(len(layout)):
        layout[section, FIRST] = count
        layout[section, SIZE] = layout[section, BITS] = layout[section, DATA] = 0
        if not palettes[section, 0]:
            continue
        if palettes[section, 0] != LIST:
            return _BAD_PALETTE
        kind = np.int64(data[palettes[section, 2]])
        start = palettes[section, 2] + 5
        # The list has been walked once already, so each of its items is whole.
        while start < palettes[section, 3]:
            if count == entries.shape[1]:
                return _NO_ROOM
            end = end_of(data, start, kind, stack)  # type: ignore[arg-type]
            value = kind
            for i in range(start, end):
                value = (value ^ data[np.uint64(i)]) * 1099511628211
            entries[0, count] = value
            entries[1, count] = kind
            entries[2, count] = start
            entries[3, count] = end
            count += 1
            start = end
        size = layout[section, SIZE] = count - layout[section, FIRST]
        if not 1 <= size <= 2**16:
            return _BAD_PALETTE
        if size == 1:
            continue
        longs = (indices[section, 3] - indices[section, 2]) >> 3
        # Before 1.18 the game also wrote, and reads, indices wider than the palette needs.
        for bits in range(16, 3, -1):
            needed = 64 * bits if spanning else 4095 // (64 // bits) + 1
            if longs == needed and size <= 1 << bits:
                layout[section, BITS] = bits
        if indices[section, 0] != LONG_ARRAY or not layout[section, BITS]:
            return _BAD_DATA
        layout[section, DATA] = indices[section, 2] + 4
    return count
