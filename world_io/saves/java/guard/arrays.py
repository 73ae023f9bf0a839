"""The guard's own reading of packed indices and nibbles. Each array is an NBT payload: four bytes of length first."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel
from world_io.saves.edits import Harm
from world_io.saves.java.guard.tags import BYTE_ARRAY, LONG_ARRAY, Value


def byte_array(value: Value, count: int) -> bytes:
    if value[0] != BYTE_ARRAY or len(value[1]) != 4 + count:
        raise Harm(f"an array would not be {count:,} bytes long")
    return value[1]


def looked_up(data: Value | None, table: list[int], *, spanning: bool) -> NDArray[np.int32]:
    """Return, for each of a section's 4,096 indices, its entry in a table as long as the palette."""
    if len(table) == 1:
        return np.full(4096, table[0], np.int32)
    if data is None or data[0] != LONG_ARRAY:
        raise Harm("a section would have a palette and no data")
    count = len(data[1]) // 8
    for bits in range(max(4, (len(table) - 1).bit_length()), 17):
        per_long = 64 // bits
        if count == (64 * bits if spanning else (4095 + per_long) // per_long):
            longs = np.frombuffer(data[1], ">i8", offset=4).astype(np.int64)
            cells = np.empty(4096, np.int32)
            if _look_up(longs, bits, spanning, np.array(table, np.int32), cells):
                return cells
            break
    raise Harm("a section's data would not fit its palette")


@kernel
def _look_up(
    longs: NDArray[np.int64], bits: int, spanning: bool, table: NDArray[np.int32], cells: NDArray[np.int32]
) -> bool:
    """Take the indices from the low end of each long. Returns whether all lie within the table."""
    mask = (1 << bits) - 1
    pending = pending_bits = taken = 0
    for cell in range(4096):
        if pending_bits >= bits:
            index = pending & mask
            pending >>= bits
            pending_bits -= bits
        else:
            # Bits that are left over start the next index, or, from 1.16, are padding.
            carried = pending_bits if spanning else 0
            long = longs[taken]
            taken += 1
            index = ((pending & ((1 << carried) - 1)) | (long << carried)) & mask
            pending = long >> (bits - carried)
            pending_bits = 64 - (bits - carried)
        if index >= len(table):
            return False
        cells[cell] = table[index]
    return True


@kernel
def any_nibble_above(first: bytes, second: bytes) -> bool:
    above = False
    for i in range(min(len(first), len(second))):
        above |= (first[i] & 0x0F > second[i] & 0x0F) | (first[i] & 0xF0 > second[i] & 0xF0)
    return above
