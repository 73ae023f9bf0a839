"""The guard's own walk through NBT. It cuts tags apart and compares their bytes. Broken NBT is a ValueError."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel

BYTE_ARRAY, STRING, LIST, COMPOUND, INT_ARRAY, LONG_ARRAY = range(7, 13)
_MAX_DEPTH = 600

Value = tuple[int, bytes]
"""A tag's type and payload."""


def document(data: bytes) -> tuple[bytes, dict[bytes, Value]]:
    """Return the root's type and name together with any bytes that follow the root, and its fields."""
    start = 3 + int.from_bytes(data[1:3])
    fields, end = _fields(data, start)
    return data[:start] + data[end:], fields


def fields_of(value: Value) -> dict[bytes, Value]:
    if value[0] != COMPOUND:
        raise ValueError("a compound is expected")
    return _fields(value[1], 0)[0]


def _fields(data: bytes, position: int) -> tuple[dict[bytes, Value], int]:
    fields = {}
    stack = np.empty((_MAX_DEPTH, 2), np.int64)
    while kind := data[position]:
        start = position + 3 + (data[position + 1] << 8 | data[position + 2])
        name = data[position + 3 : start]
        position = _end_of(data, start, kind, stack)
        if position < 0 or name in fields:
            raise ValueError("a tag is broken, or there twice")
        fields[name] = kind, data[start:position]
    return fields, position + 1


def items_of(value: Value) -> list[Value]:
    if value[0] != LIST:
        raise ValueError("a list is expected")
    data = value[1]
    kind, position, items = data[0], 5, []
    stack = np.empty((_MAX_DEPTH, 2), np.int64)
    # The list was walked as a whole when it was cut out, so its items are whole.
    for _ in range(int.from_bytes(data[1:5])):
        start, position = position, _end_of(data, position, kind, stack)
        items.append((kind, data[start:position]))
    return items


def number_of(value: Value) -> int:
    return int.from_bytes(value[1], signed=True)


def text_of(value: Value) -> str:
    return value[1][2:].decode(errors="replace")


@kernel
def _end_of(data: bytes, position: int, kind: int, stack: NDArray[np.int64]) -> int:
    """Return where a payload ends, or -1. A row of the stack is an open list's type and items left, or 0 and -1."""
    size, depth = len(data), 0
    while True:
        if kind == COMPOUND:
            stack[depth, 0], stack[depth, 1] = 0, -1
            depth += 1
        elif 1 <= kind <= 4:
            position += 1 << (kind - 1)
        elif 5 <= kind <= 6:
            position += 4 * (kind - 4)
        elif BYTE_ARRAY <= kind <= LONG_ARRAY:
            first = position + 1 if kind == LIST else position
            position = first + (2 if kind == STRING else 4)
            if position > size:
                return -1
            count = 0
            for i in range(first, position):
                count = 256 * count + data[i]
            if kind == LIST:
                stack[depth, 0], stack[depth, 1] = data[first - 1], count
                depth += 1
            else:
                position += count * (8 if kind == LONG_ARRAY else 4 if kind == INT_ARRAY else 1)
        else:
            return -1

        kind = 0
        while kind == 0:
            if position > size or depth == len(stack):
                return -1
            if depth == 0:
                return position
            left = stack[depth - 1, 1]
            if left > 0:
                stack[depth - 1, 1] = left - 1
                kind = stack[depth - 1, 0] or -1
            elif left == 0:
                depth -= 1
            elif position < size and data[position] == 0:
                position += 1
                depth -= 1
            elif position + 3 <= size:
                kind += data[position]
                position += 3 + 256 * data[position + 1] + data[position + 2]
            else:
                return -1
