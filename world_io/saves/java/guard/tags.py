"""The guard's own walk through NBT. It cuts tags apart, to compare their bytes. Broken NBT is a ValueError."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel

BYTE_ARRAY, STRING, LIST, COMPOUND, INT_ARRAY, LONG_ARRAY = range(7, 13)
_MAX_DEPTH = 600
_BROKEN, _NO_ROOM = -1, -2

Value = tuple[int, bytes]
"""A tag's type and payload."""


def document(data: bytes) -> tuple[bytes, dict[bytes, Value]]:
    """Return the root's type and name together with any bytes that follow the root, and its fields."""
    start = 3 + int.from_bytes(data[1:3])
    cuts = _cuts(data, start, COMPOUND)
    return data[:start] + data[cuts[-1] + 1 :], _fields(data, cuts)


def fields_of(value: Value) -> dict[bytes, Value]:
    if value[0] != COMPOUND:
        raise ValueError("a compound is expected")
    return _fields(value[1], _cuts(value[1], 0, COMPOUND))


def items_of(value: Value) -> list[Value]:
    if value[0] != LIST:
        raise ValueError("a list is expected")
    data = value[1]
    kind = data[0]
    return [(kind, data[start:end]) for start, end in pairwise(_cuts(data, 0, LIST))]


def number_of(value: Value) -> int:
    return int.from_bytes(value[1], signed=True)


def text_of(value: Value) -> str:
    return value[1][2:].decode(errors="replace")


def _fields(data: bytes, cuts: list[int]) -> dict[bytes, Value]:
    fields = {}
    for start, end in pairwise(cuts):
        payload = start + 3 + 256 * data[start + 1] + data[start + 2]
        fields[data[start + 3 : payload]] = data[start], data[payload:end]
    if len(fields) != len(cuts) - 1:
        raise ValueError("a tag is there twice")
    return fields


def _cuts(data: bytes, position: int, kind: int) -> list[int]:
    """Return where each child of a compound or a list starts, and where the last one ends."""
    room = 64
    while True:
        work = np.empty(2 * _MAX_DEPTH + room, np.int64)
        count = _walk(data, position, kind, work)
        if count == _BROKEN:
            raise ValueError("a tag is broken")
        if count != _NO_ROOM:
            return work[2 * _MAX_DEPTH : 2 * _MAX_DEPTH + count].tolist()
        room *= 16


@kernel
def _walk(data: bytes, position: int, kind: int, work: NDArray[np.int64]) -> int:
    """Put the cuts into `work`, and return their number.

    Before them, `work` holds a stack of pairs: an open list's type and the items left, or 0 and -1 for a compound.
    """
    size, top, found = len(data), 0, 2 * _MAX_DEPTH
    while True:
        if kind == STRING and position + 2 <= size:
            position += 2 + 256 * data[position] + data[position + 1]
        elif kind == COMPOUND:
            work[top], work[top + 1] = 0, -1
            top += 2
        elif 1 <= kind <= 6:
            position += 1 << (kind - 1) if kind <= 4 else 4 * (kind - 4)
        elif kind != STRING and BYTE_ARRAY <= kind <= LONG_ARRAY:
            position += 5 if kind == LIST else 4
            if position > size:
                return _BROKEN
            count = 0
            for i in range(position - 4, position):
                count = 256 * count + data[i]
            if kind == LIST:
                work[top], work[top + 1] = data[position - 5], count
                top += 2
            else:
                position += count * (8 if kind == LONG_ARRAY else 4 if kind == INT_ARRAY else 1)
        else:
            return _BROKEN

        # Close what has ended, up to the next payload.
        kind = 0
        while kind == 0:
            if position > size or top == 2 * _MAX_DEPTH:
                return _BROKEN
            if top == 0:
                return found - 2 * _MAX_DEPTH
            if top == 2:
                if found == len(work):
                    return _NO_ROOM
                work[found] = position
                found += 1
            left = work[top - 1]
            if left > 0:
                work[top - 1] = left - 1
                kind = work[top - 2] or _BROKEN
            elif left == 0:
                top -= 2
            elif position < size and data[position] == 0:
                position += 1
                top -= 2
            elif position + 3 <= size:
                kind += data[position]
                position += 3 + 256 * data[position + 1] + data[position + 2]
            else:
                return _BROKEN
