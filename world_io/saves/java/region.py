"""Region files: 32 x 32 chunks in sectors of 4,096 bytes, behind a table of places and a table of times."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from world_io.errors import DamagedData
from world_io.geometry import ChunkPosition
from world_io.saves.java.compression import MAX_INFLATED

SECTOR = 4096
_EXTERNAL = 128
_MAX_SECTORS = 255
_NAME = re.compile(r"r\.(-?\d{1,6})\.(-?\d{1,6})\.mca")


class Stored(NamedTuple):
    """A chunk as it lies on disk."""

    method: int
    data: bytes
    external: bool = False

    @property
    def fits(self) -> bool:
        return len(self.data) + 5 <= _MAX_SECTORS * SECTOR


def region_path(folder: Path, region: ChunkPosition) -> Path:
    return folder / f"r.{region[0]}.{region[1]}.mca"


def external_path(folder: Path, chunk: ChunkPosition) -> Path:
    return folder / f"c.{chunk[0]}.{chunk[1]}.mcc"


def regions_in(folder: Path) -> list[ChunkPosition]:
    names = (_NAME.fullmatch(path.name) for path in folder.iterdir())
    return sorted((int(name[1]), int(name[2])) for name in names if name)


def _slot(chunk: ChunkPosition) -> int:
    return (chunk[1] & 31) * 32 + (chunk[0] & 31)


class Region:
    """An open region file. It is only ever read."""

    def __init__(self, file: BinaryIO, folder: Path, position: ChunkPosition) -> None:
        self._file, self._folder, self._position = file, folder, position
        header = file.read(SECTOR)
        self._places: list[int] = np.frombuffer(header.ljust(SECTOR, b"\0"), ">u4").tolist()

    def chunks(self) -> list[ChunkPosition]:
        x, z = self._position
        return [(32 * x + slot % 32, 32 * z + slot // 32) for slot, place in enumerate(self._places) if place]

    def read(self, chunk: ChunkPosition) -> Stored | None:
        place = self._places[_slot(chunk)]
        if not place:
            return None
        if place >> 8 < 2:
            raise DamagedData("its place lies inside the file's header")
        self._file.seek((place >> 8) * SECTOR)
        head = self._file.read(5)
        length = int.from_bytes(head[:4]) - 1
        if len(head) < 5:
            raise DamagedData("the file ends before it")
        if head[4] & _EXTERNAL:
            return Stored(head[4] ^ _EXTERNAL, self._read_external(chunk), external=True)
        if not 0 < length <= (place & 255) * SECTOR - 5:
            raise DamagedData("its length does not fit its place in the file")
        data = self._file.read(length)
        if len(data) < length:
            raise DamagedData("the file ends inside it")
        return Stored(head[4], data)

    def _read_external(self, chunk: ChunkPosition) -> bytes:
        path = external_path(self._folder, chunk)
        try:
            if path.stat().st_size > MAX_INFLATED:
                raise DamagedData(f"{path.name} is larger than {MAX_INFLATED >> 20} MB")
            return path.read_bytes()
        except FileNotFoundError:
            raise DamagedData(f"{path.name} is missing") from None


def with_chunks(original: bytes, changed: Mapping[ChunkPosition, Stored]) -> bytearray:
    """Return a region file with some chunks replaced. Every other chunk, damaged or not, keeps its bytes and place."""
    image = bytearray(original.ljust(2 * SECTOR, b"\0"))
    slots = {_slot(chunk): stored for chunk, stored in changed.items()}
    room = len(image) // SECTOR + _MAX_SECTORS * (len(slots) + 1024) + 3
    taken = bytearray(b"\1\1".ljust(room, b"\0"))
    for slot, place in enumerate(np.frombuffer(bytes(image[:SECTOR]), ">u4").tolist()):
        # Even a place beyond the end stays taken, or a lost chunk would come to point at another's data.
        if place and slot not in slots and place >> 8 < room - _MAX_SECTORS:
            count = max(place & 255, 1)
            taken[place >> 8 : (place >> 8) + count] = b"\1" * count
    for slot, stored in sorted(slots.items()):
        body = bytes([stored.method | _EXTERNAL]) if stored.external else bytes([stored.method]) + stored.data
        record = len(body).to_bytes(4) + body
        count = -(-len(record) // SECTOR)
        first = taken.index(bytes(count))
        taken[first : first + count] = b"\1" * count
        image += bytes(max(0, first * SECTOR - len(image)))
        image[first * SECTOR : (first + count) * SECTOR] = record.ljust(count * SECTOR, b"\0")
        image[4 * slot : 4 * slot + 4] = (first << 8 | count).to_bytes(4)
        # Web maps redraw a chunk when its time changes.
        image[SECTOR + 4 * slot : SECTOR + 4 * slot + 4] = int(time.time()).to_bytes(4)
    return image
