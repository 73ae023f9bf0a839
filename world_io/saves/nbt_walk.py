"""The one loop that walks NBT. It is plain Python, so that a level.dat can be read without loading numba."""

from __future__ import annotations

from typing import Any

END, BYTE, SHORT, INT, LONG, FLOAT, DOUBLE, BYTE_ARRAY, STRING, LIST, COMPOUND, INT_ARRAY, LONG_ARRAY = range(13)
WIDTH = (0, 1, 2, 4, 8, 4, 8, 1, 1, 0, 0, 4, 8)
"""For each type, the bytes of a value or of an array's element."""
MAX_DEPTH = 512
STACK_SIZE = 2 * MAX_DEPTH
BROKEN, TOO_DEEP = -1, -2


def end_of(data: bytes, position: int, kind: int, stack: Any) -> int:
    """Return where the content that starts at `position` ends, or else BROKEN or TOO_DEEP.

    For each open container, `stack` holds the type of a list's items or -1 for a compound, and the items left.
    """
    size, top = len(data), -2
    while True:
        prefix = 5 if kind == LIST else 2 if kind == STRING else 4 if kind == BYTE_ARRAY or kind > COMPOUND else 0
        if kind < BYTE or kind > LONG_ARRAY or position + prefix > size:
            return BROKEN
        length = 0 if prefix else 1
        for i in range(position + (kind == LIST), position + prefix):
            length = length << 8 | data[i]
        if LIST <= kind <= COMPOUND:
            top += 2
            if top == STACK_SIZE:
                return TOO_DEEP
            stack[top] = data[position] if kind == LIST else -1
            stack[top + 1] = length
        position += prefix + length * WIDTH[kind]
        # Close every container that ends here.
        while top >= 0:
            if stack[top] >= 0:
                if stack[top + 1]:
                    break
            elif position >= size:
                return BROKEN
            elif data[position] != END:
                break
            else:
                position += 1
            top -= 2
        if top < 0:
            return position if position <= size else BROKEN
        if stack[top] >= 0:
            kind = stack[top]
            stack[top + 1] -= 1
        elif position + 3 > size:
            return BROKEN
        else:
            kind = data[position]
            position += 3 + (data[position + 1] << 8 | data[position + 2])
