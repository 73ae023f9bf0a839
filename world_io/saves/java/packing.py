"""Indices packed into longs, and light packed into nibbles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from world_io.errors import DamagedData
from world_io.kernels import kernel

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
    indices, largest = _unpack(longs.astype(np.uint64), bits, count, spanning)
    if largest >= palette_size:
        raise DamagedData("a section's data points outside its palette")
    return indices


def pack(indices: Indices, palette_size: int, spanning: bool) -> NDArray[np.uint64]:
    bits = max(4, (palette_size - 1).bit_length())
    return _pack(indices, bits, spanning, _longs_needed(len(indices), bits, spanning))


def unpack_nibbles(packed: NDArray[np.uint8]) -> NDArray[np.uint8]:
    if len(packed) != 2048:
        raise DamagedData("an array of nibbles is not 2,048 bytes long")
    values = np.empty(4096, np.uint8)
    values[0::2], values[1::2] = packed & 15, packed >> 4
    return values


def pack_nibbles(values: NDArray[Any]) -> NDArray[np.uint8]:
    flat = values.reshape(-1).astype(np.uint8)
    return (flat[0::2] | flat[1::2] << 4).astype(np.uint8)


@kernel
def _unpack(longs: NDArray[np.uint64], bits: int, count: int, spanning: bool) -> tuple[Indices, int]:
    indices = np.empty(count + 64, np.uint16)
    width, mask = np.uint64(bits), np.uint64((1 << bits) - 1)
    if spanning:
        for i in range(count):
            word, shift = divmod(i * bits, 64)
            value = longs[word] >> np.uint64(shift)
            if shift + bits > 64:
                value |= longs[word + 1] << np.uint64(64 - shift)
            indices[i] = value & mask
    else:
        place = np.uint64(0)
        for value in longs:
            for _ in range(64 // bits):
                indices[place] = value & mask
                value >>= width
                place += np.uint64(1)
    largest = np.uint16(0)
    for i in range(count):
        largest = max(largest, indices[i])
    return indices[:count], int(largest)


@kernel
def _pack(indices: Indices, bits: int, spanning: bool, length: int) -> NDArray[np.uint64]:
    longs = np.zeros(length, np.uint64)
    word = shift = 0
    for index in indices:
        longs[word] |= np.uint64(index) << np.uint64(shift)
        if shift + bits > 64:
            longs[word + 1] |= np.uint64(index) >> np.uint64(64 - shift)
        shift += bits
        if shift >= 64 or (not spanning and shift + bits > 64):
            word, shift = word + 1, shift - 64 if spanning else 0
    return longs
