"""The generated structures that Bedrock records, which are mostly those with a rule for spawning."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any

from world_io.blocks.state import is_id, qualified
from world_io.errors import DamagedData
from world_io.geometry import Box
from world_io.saves.bedrock import records as tags
from world_io.saves.bedrock.leveldb.coding import Cursor
from world_io.saves.bedrock.records import Records
from world_io.volume import Piece

_SPAWN_AREA_KINDS = {1: "fortress", 2: "swamp_hut", 3: "monument", 5: "pillager_outpost"}
_BOXES_VERSION = 1


def read_structures(records: Records) -> list[Piece]:
    """A record that we do not understand gives no pieces, so that its structure is treated like any other place."""
    try:
        if tags.STRUCTURE_BOXES in records:
            found = list(_structure_boxes(Cursor(records[tags.STRUCTURE_BOXES])))
        else:
            found = list(_spawn_areas(Cursor(records.get(tags.SPAWN_AREAS, bytes(4)))))
    except DamagedData:
        return []
    pieces = (Piece(qualified(name), box) for name, box in found)
    return [piece for piece in pieces if is_id(piece.structure) and piece.box.overlap(piece.box)]


def _rows(cursor: Cursor, layout: str) -> Iterator[tuple[Any, ...]]:
    """Read a count, and as many rows."""
    return struct.iter_unpack(layout, cursor.take(cursor.fixed(4) * struct.calcsize(layout)))


def _spawn_areas(cursor: Cursor) -> Iterator[tuple[str, Box]]:
    """Up to 1.21.10."""
    for *corners, kind in _rows(cursor, "<6iB"):
        if kind in _SPAWN_AREA_KINDS:
            yield _SPAWN_AREA_KINDS[kind], Box(*corners)


def _structure_boxes(cursor: Cursor) -> Iterator[tuple[str, Box]]:
    """Names, boxes, and then two lists that join them: for jigsaw structures, and for the older kinds."""
    if cursor.fixed(4) != _BOXES_VERSION:
        return
    names = {}
    for _ in range(cursor.fixed(4)):
        number = cursor.fixed(4)
        names[number] = cursor.take(cursor.fixed(2)).decode(errors="replace")
    boxes = {number: Box(*corners) for number, *corners in _rows(cursor, "<I6i")}
    # The box around a whole jigsaw structure also holds the caves between its pieces.
    links = [(box, name) for box, name, is_whole in _rows(cursor, "<III") if not is_whole]
    links += [(box, name) for box, name, _, _ in _rows(cursor, "<IIiI")]
    for box, name in links:
        if box in boxes and name in names:
            yield names[name], boxes[box]
