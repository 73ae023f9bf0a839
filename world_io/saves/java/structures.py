"""The save's records of generated structures: in the chunks from 1.13, and in data/*.dat before."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from world_io.blocks.state import qualified
from world_io.errors import DamagedData
from world_io.geometry import Box, ChunkPosition
from world_io.saves import nbt
from world_io.saves.java import compression
from world_io.saves.nbt import Fields, Tag
from world_io.volume import Piece

_PIECE_FIELDS = nbt.Wanted(("BB", "Template", "location", "id"), inside="pool_element")


class Pieces:
    """Some pieces, ready to be searched by box."""

    def __init__(self, pieces: Iterable[Piece]) -> None:
        self._pieces = list(pieces)
        self._boxes = np.array([piece.box for piece in self._pieces], np.int64).reshape(-1, 6)

    def __len__(self) -> int:
        return len(self._pieces)

    def touching(self, box: Box) -> list[Piece]:
        touches = (self._boxes[:, :3] <= box[3:]) & (self._boxes[:, 3:] >= box[:3])
        return [self._pieces[i] for i in np.flatnonzero(touches.all(axis=1)).tolist()]


def started_in(records: Fields) -> Pieces:
    """Return the pieces of the structures that start in a chunk."""
    starts = records.within("starts" if "starts" in records else "Starts")
    return Pieces(piece for name, start in starts.items() for piece in _pieces(name, start.fields()))


@lru_cache(maxsize=2**8)
def start_chunks(records: bytes) -> frozenset[ChunkPosition]:
    """Return the chunks that the content of a chunk's `structures` tag points at."""
    found = set()
    for tag in Tag(records, nbt.COMPOUND, 0, 0, len(records)).fields().within("References").values():
        if tag.kind == nbt.LONG_ARRAY:
            found |= {(x, z) for z, x in struct.iter_unpack(">ii", tag.raw[4:])}
    return frozenset(found)


def _pieces(name: str, start: Fields) -> list[Piece]:
    if "Children" not in start:
        return []
    structure, children = qualified(name.lower()), start["Children"]
    data, pieces = children.data, []
    for corners, *labels, _ in children.table(_PIECE_FIELDS).tolist():
        if corners[0] != nbt.INT_ARRAY or corners[3] - corners[2] != 28:
            raise DamagedData("a piece of a structure has no box")
        kind = next((data[begin + 2 : end] for tag, _, begin, end in labels if tag == nbt.STRING), b"")
        pieces.append(Piece(structure, Box._make(struct.unpack_from(">6i", data, corners[2] + 4)), _kind(kind)))
    return pieces


@lru_cache(maxsize=2**12)
def _kind(raw: bytes) -> str:
    return qualified(raw.decode(errors="replace").lower()) if raw else ""


@lru_cache(maxsize=8)
def in_old_file(name: str, content: bytes) -> Pieces | None:
    """Return the pieces in such a file, or None if it is damaged."""
    with suppress(DamagedData):
        features = nbt.root(compression.inflate(compression.GZIP, content)).fields().within("data", "Features")
        return Pieces(piece for start in features.values() for piece in _pieces(name, start.fields()))
    return None
