"""A chunk's sections as the save packs them, and the loop that unpacks them straight into a volume."""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.state import AIRS
from world_io.errors import DamagedData
from world_io.kernels import kernel
from world_io.saves.base import Section

Y, FIRST, SIZE, BITS, DATA = range(5)
"""The columns of a layout: a section's height, its part of the palette, and the width and offset of its indices."""
COLUMNS = 5
SPARE = 64
"""Room for the unused indices in a last long."""
OUTSIDE_PALETTE = "a section's data points outside its palette"
_AIRS = frozenset(AIRS)


class PackedSections(Mapping[int, Section]):
    """Indices lie in `data` as big-endian longs, lowest bits first. A section with 0 bits is all its first state."""

    def __init__(self, data: bytes, layout: NDArray[np.int64], palette: list[str], spanning: bool = False) -> None:
        self.data, self.layout, self.spanning = data, layout, spanning
        self.palette = palette
        """Those of all the sections, end to end."""
        self.heights: list[int] = layout[:, Y].tolist()

    @classmethod
    def of(cls, sections: Mapping[int, Section]) -> PackedSections:
        if isinstance(sections, PackedSections):
            return sections
        data, palette, layout = bytearray(), list[str](), []
        for y, section in sections.items():
            layout.append((y, len(palette), len(section.palette), 0 if section.indices is None else 16, len(data)))
            palette += section.palette
            if section.indices is not None:
                data += np.ascontiguousarray(section.indices, "<u2").view("<u8").byteswap().tobytes()
        return cls(bytes(data), np.array(layout, np.int64).reshape(-1, COLUMNS), palette)

    def __len__(self) -> int:
        return len(self.heights)

    def __iter__(self) -> Iterator[int]:
        return iter(self.heights)

    def __getitem__(self, y: int) -> Section:
        if y not in self.heights:
            raise KeyError(y)
        row = self.layout[self.heights.index(y)]
        palette = self.palette[row[FIRST] : row[FIRST] + row[SIZE]]
        if not row[BITS]:
            return Section(palette, None)
        cube = np.zeros((18, 18, 18), np.uint16)
        numbers = (np.arange(len(self.palette)) - row[FIRST]).astype(np.uint16)
        Canvas(cube, y).paint(self, (0, 0), numbers, np.zeros(1, np.uint16))
        return Section(palette, cube[1:-1, 1:-1, 1:-1].reshape(-1))

    @cached_property
    def top(self) -> int | None:
        """A height above which all is air. It is the lowest such if the sections come in order, as the game's do."""
        solid = next((i for i in range(len(self.palette) - 1, -1, -1) if self.palette[i] not in _AIRS), None)
        if solid is None:
            return None
        return max(self.heights[: bisect.bisect_right(self.layout[:, FIRST].tolist(), solid)])


class Canvas:
    """A volume's padded `states`, whose lowest section has the height `bottom`."""

    def __init__(self, states: NDArray[np.uint16], bottom: int) -> None:
        _, depth, width = states.shape
        # Behind the padding's first cell, every row of a chunk starts on a whole pair of cells.
        self._pairs = states.reshape(-1)[1:-1].view(np.uint32)
        self._row_step, self._layer_step, self._bottom = width // 2, depth * width // 2, bottom
        cells = np.empty(4096 + SPARE, np.uint16)
        self._scratch = cells, cells.view(np.uint32)

    def paint(
        self, sections: PackedSections, place: tuple[int, int], numbers: NDArray[np.uint16], fill: NDArray[np.uint16]
    ) -> None:
        """Write the column whose x and z, in chunks from the volume's corner, are `place`.

        `numbers` has the volume's number for each entry of the palette.
        `fill` has, for each section of the volume, the number to write if this chunk lacks it.
        """
        corner = self._layer_step + (16 * place[1] + 1) * self._row_step + 8 * place[0]
        column = self._pairs, corner, self._row_step, self._layer_step, self._bottom, fill
        if not _paint(*column, sections.data, sections.layout, numbers, sections.spanning, *self._scratch):
            raise DamagedData(OUTSIDE_PALETTE)


@kernel
def _paint(
    target: NDArray[np.uint32],
    corner: int,
    row_step: int,
    layer_step: int,
    bottom: int,
    fill: NDArray[np.uint16],
    data: bytes,
    layout: NDArray[np.int64],
    numbers: NDArray[np.uint16],
    spanning: bool,
    cells: NDArray[np.uint16],
    pairs: NDArray[np.uint32],
) -> bool:
    """Return whether every index lay inside its palette. `cells` and `pairs` are two views of one scratch array.

    The stores take most of the time, so each writes two cells. Unsigned indices spare the test for negative ones.
    """
    for level in range(len(fill)):
        number = fill[level]
        bits = first = size = position = np.int64(0)
        for row in range(len(layout)):
            if layout[row, Y] == bottom + level:
                first, size = layout[row, FIRST], layout[row, SIZE]
                bits, position = layout[row, BITS], layout[row, DATA]
                number = numbers[first]
        if bits == 4:
            # Most sections are like this: a long is a row, and a byte is a pair, which is looked up in one step.
            low = high = np.uint8(0)
            for i in range(2048):
                byte = np.uint8(data[np.uint64(position + i)])
                low, high = max(low, np.uint8(byte << 4)), max(high, byte)
            if max(low, high) >> 4 >= size:
                return False
            for right in range(size):
                for left in range(size):
                    cells[32 * right + 2 * left] = numbers[first + left]
                    cells[32 * right + 2 * left + 1] = numbers[first + right]
        elif bits:
            unpack_into(cells, data, position, bits, spanning)
            for i in range(4096):
                if cells[i] >= size:
                    return False
                cells[i] = numbers[np.uint64(first + cells[i])]
        for row in range(256):
            start = np.uint64(corner + (16 * level + (row >> 4)) * layer_step + (row & 15) * row_step)
            if bits == 4:
                for i in range(8):
                    target[start + np.uint64(i)] = pairs[data[np.uint64(position + 8 * row + 7 - i)]]
            elif bits:
                for i in range(8):
                    target[start + np.uint64(i)] = pairs[np.uint64(8 * row + i)]
            else:
                for i in range(8):
                    target[start + np.uint64(i)] = number * 0x10001
    return True


@kernel
def unpack_into(cells: NDArray[np.uint16], data: bytes, position: int, bits: int, spanning: bool) -> None:
    """Fill all but the last `SPARE` cells with indices. The data has to be long enough."""
    mask = (1 << bits) - 1
    whole = 64 // bits
    cell = 0
    # The low bits of an index that began in the long before.
    carried, carried_bits = 0, 0
    while cell < len(cells) - SPARE:
        word = 0
        for i in range(8):
            word = word << 8 | data[np.uint64(position + i)]
        position += 8
        used = 0
        if spanning:
            if carried_bits:
                used = bits - carried_bits
                cells[cell] = (carried | word << carried_bits) & mask
                cell += 1
            whole = (64 - used) // bits
            carried_bits = 64 - used - whole * bits
            carried = word >> (64 - max(carried_bits, 1)) & (1 << carried_bits) - 1
        for i in range(whole):
            cells[np.uint64(cell + i)] = word >> (used + i * bits) & mask
        cell += whole
