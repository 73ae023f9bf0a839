"""Indices packed into longs, and light packed into nibbles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from world_io.errors import DamagedData
from world_io.kernels import kernel
from world_io.saves.packed import OUTSIDE_PALETTE, SPARE, unpack_into

Indices = NDArray[np.uint16]


def _longs_needed(count: int, bits: int, spanning: bool) -> int:
    return -(-count * bits // 64) if spanning else -(-count // (64 // bits))


def unpack(longs: NDArray[Any], palette_size: int, count: int, min_bits: int, spanning: bool) -> Indices:
    bits = max(min_bits, (palette_size - 1).bit_length())
    if len(longs) != _longs_needed(count, bits, spanning):
        # Before 1.18 the game also wrote, and reads, indices wider than the palette needs.
        widths = [wider for wider in range(bits, 17) if len(longs) == _longs_needed(count, wider, spanning)]
        if not widths:
            raise DamagedData("a section's data has the wrong length for its palette")
        bits = widths[0]
    indices = np.empty(count + SPARE, np.uint16)
    unpack_into(indices, longs.astype(">u8", copy=False).tobytes(), 0, bits, spanning)
    if indices[:count].max() >= palette_size:
        raise DamagedData(OUTSIDE_PALETTE)
    return indices[:count]


def pack(indices: Indices, palette_size: int, spanning: bool) -> NDArray[np.uint64]:
    bits = max(4, (palette_size - 1).bit_length())
    longs = np.zeros(_longs_needed(len(indices), bits, spanning), np.uint64)
    _pack(indices, bits, spanning, longs)
    return longs


def unpack_nibbles(packed: NDArray[np.uint8]) -> NDArray[np.uint8]:
    if len(packed) != 2048:
        raise DamagedData("an array of nibbles is not 2,048 bytes long")
    values = np.empty(4096, np.uint8)
    values[0::2], values[1::2] = packed & 15, packed >> 4
    return values


@kernel
def _pack(indices: Indices, bits: int, spanning: bool, longs: NDArray[np.uint64]) -> None:
    word = shift = 0
    for index in indices:
        longs[word] |= np.uint64(index) << np.uint64(shift)
        if shift + bits > 64:
            longs[word + 1] |= np.uint64(index) >> np.uint64(64 - shift)
        shift += bits
        if shift >= 64 or (not spanning and shift + bits > 64):
            word, shift = word + 1, shift - 64 if spanning else 0
