"""Areas from files: boxes to keep dark, and MCA Selector's chunk selections."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from pathlib import Path

from world_io.errors import WorldError
from world_io.geometry import WORLD_EDGE, Area, Box
from world_io.text import Row, number, read_rows

_MAX_SELECTED_CHUNKS = 20_000_000
_CORNERS = ["x1", "y1", "z1", "x2", "y2", "z2"]


def _coordinates(row: Row, path: Path) -> list[int]:
    values = [number(cell, path, row.line) for cell in row.cells]
    if any(abs(value) > WORLD_EDGE for value in values):
        raise WorldError(f"{path}, line {row.line}: a coordinate lies beyond the edge of the world")
    return [math.floor(value) for value in values]


def coordinates(text: str) -> list[int] | None:
    """Return the block coordinates in text that was typed, or pasted from the F3 screen. None if it is other text."""
    text = text.replace("\u2212", "-")
    if teleport := re.search(r"\btp @s((?: \S+){3})", text):
        text = teleport[1]
    text = re.sub(r"^\s*(xyz|(targeted )?block):", "", text, flags=re.IGNORECASE)
    if "/" in text:
        # The F3 screen writes decimal commas in some languages.
        text = re.sub(r"(\d),(\d)", r"\1.\2", text)
    words = [word for word in re.split(r"[\s,;/]+", text) if word]
    if not all(re.fullmatch(r"[+-]?\d{1,9}(\.\d*)?", word) for word in words):
        return None
    return [math.floor(float(word)) for word in words]


def boxes_from(values: Iterable[str]) -> tuple[Box, ...]:
    """Read boxes, each given as six coordinates or as a file of them."""
    boxes: list[Box] = []
    for value in values:
        numbers = coordinates(value)
        if numbers is None:
            boxes += read_boxes(Path(value).expanduser())
        elif len(numbers) != 6 or max(map(abs, numbers)) > WORLD_EDGE:
            raise WorldError(f"a box is 6 coordinates within the world (x1 y1 z1 x2 y2 z2), not {value!r}")
        else:
            boxes.append(Box.between(*numbers))
    return tuple(boxes)


def read_boxes(path: Path) -> tuple[Box, ...]:
    """Read one box a line: x1 y1 z1 x2 y2 z2, or in the order of a header with those names."""
    titles, rows = read_rows(path)
    header = [cell.lower() for cell in titles[-1].cells if cell] if titles else []
    order = [header.index(name) for name in _CORNERS] if sorted(header) == sorted(_CORNERS) else range(6)
    if not rows:
        raise WorldError(f"{path} has no boxes. Give one a line: x1 y1 z1 x2 y2 z2")
    boxes = []
    for row in rows:
        if len(row.cells) != 6:
            raise WorldError(f"{path}, line {row.line}: a box has 6 numbers (x1 y1 z1 x2 y2 z2), not {len(row.cells)}")
        values = _coordinates(row, path)
        boxes.append(Box.between(*(values[i] for i in order)))
    return tuple(boxes)


def read_selection(path: Path) -> Area:
    """Read lines of `regionX;regionZ` or `regionX;regionZ;chunkX;chunkZ`, perhaps under the line `inverted`."""
    titles, rows = read_rows(path)
    inverted = any([cell.lower() for cell in title.cells if cell] == ["inverted"] for title in titles)
    chunks: set[tuple[int, int]] = set()
    for row in rows:
        match _coordinates(row, path):
            case [x, z]:
                chunks.update(Box.of_chunks(32 * x, 32 * z, 32).chunks())
            case [region_x, region_z, x, z] if (x >> 5, z >> 5) == (region_x, region_z):
                chunks.add((x, z))
            case _:
                raise WorldError(
                    f"{path}, line {row.line}: expected a region (x;z), or a region and a chunk in it (x;z;x;z). "
                    "Export the selection from MCA Selector"
                )
        if len(chunks) > _MAX_SELECTED_CHUNKS:
            raise WorldError(f"{path} selects more than {_MAX_SELECTED_CHUNKS:,} chunks. Invert or split the selection")
    if not chunks and not inverted:
        raise WorldError(f"{path} selects no chunks. Export the selection from MCA Selector")
    return Area(chunks=frozenset(chunks), inverted=inverted)
