"""The compiled loops behind `nbt.Tag`."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel
from world_io.saves import nbt_walk
from world_io.saves.nbt_walk import BROKEN, COMPOUND, END

end_of = kernel(nbt_walk.end_of)


@kernel
def pick(
    data: bytes, position: int, names: NDArray[np.uint8], found: NDArray[np.int64], stack: NDArray[np.int64]
) -> int:
    """Walk a row of compounds, and set `found[compound, name]` to the type, head, start and end of their fields.

    A row of `names` is a length and then the letters. A compound that has the last name is walked into.
    Returns where the compounds end, or a negative status.
    """
    for item in range(len(found)):
        inside = False
        while True:
            if position >= len(data):
                return BROKEN
            kind = np.int64(data[position])
            if kind == END:
                position += 1
                if not inside:
                    break
                found[item, len(names) - 1, 3] = position
                inside = False
                continue
            if position + 3 > len(data):
                return BROKEN
            head = position
            length = data[head + 1] << 8 | data[head + 2]
            start = head + 3 + length
            if start > len(data):
                return BROKEN
            match = -1
            for name in range(len(names)):
                if names[name, 0] == length:
                    same = 0
                    while same < length and names[name, 1 + same] == data[head + 3 + same]:
                        same += 1
                    if same == length:
                        match = name
            if match == len(names) - 1 and kind == COMPOUND and not inside:
                inside, position = True, start
            else:
                position = end_of(data, start, kind, stack)
                if position < 0:
                    return position
            if match >= 0:
                found[item, match, 0] = kind
                found[item, match, 1] = head
                found[item, match, 2] = start
                found[item, match, 3] = position
    return position
