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
    """Read one box a line: x1 y1 z1 x2 y2 z2, or from the columns that a header names."""
    titles, rows = read_rows(path)
    if not rows:
        raise WorldError(f"{path} has no boxes. Give one a line: x1 y1 z1 x2 y2 z2")
    header = titles[-1].cells if titles else []
    header = header[next((i for i, cell in enumerate(header) if cell), 0) :]
    named = _named_columns(header)
    order, width = (named, len(header)) if named else (list(range(6)), 6)
    boxes = []
    for line, cells in rows:
        if not max(order) < len(cells) <= width:
            raise WorldError(
                f"{path}, line {line}: a box has 6 numbers (x1 y1 z1 x2 y2 z2), not {len(cells)} cells. "
                "Other columns need a header that names them all"
            )
        boxes.append(Box.between(*_coordinates(Row(line, [cells[i] for i in order]), path)))
    return tuple(boxes)


def _named_columns(header: list[str]) -> list[int] | None:
    """Return where x1 y1 z1 x2 y2 z2 are, if a header has two names for each axis, such as `minX` and `maxX`."""
    axes = [re.sub(r"min|max|from|to|start|end|[\W\d_]", "", cell.lower()) for cell in header]
    pairs = [[i for i, axis in enumerate(axes) if axis == wanted] for wanted in "xyz"]
    return [pair[corner] for corner in (0, 1) for pair in pairs] if all(len(pair) == 2 for pair in pairs) else None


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
