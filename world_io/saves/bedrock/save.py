"""A Bedrock save."""

from __future__ import annotations

import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from world_io import versions
from world_io.errors import DamagedData, WorldError
from world_io.geometry import Box, ChunkPosition
from world_io.rules import END, NETHER, OVERWORLD
from world_io.saves.amulet_extra import amulet_module, translations
from world_io.saves.base import Chunk, Save
from world_io.saves.bedrock import subchunk
from world_io.saves.edits import Edit, Encoded, bounding_box, by_chunk, change_blocks, unreadable

_BIOMES, _SUBCHUNK, _PROGRESS, _CHECKSUMS = b"+", b"/", b"6", b";"
_FINISHED = 2
_SAFE_BIOME_IDS = (14, 15, 190)
_SAME_AS_BELOW = 0xFF
_JAVA_TWINS = (
    ((1, 21, 110), versions.V1_21_9),
    ((1, 18), versions.V1_18),
    ((1, 17), versions.V1_17),
    ((1, 16), versions.V1_16),
    ((1, 13), versions.V1_14),
)


class BedrockSave(Save):
    edition = "bedrock"
    shareable = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.dimensions = {OVERWORLD: b"", NETHER: struct.pack("<i", 1), END: struct.pack("<i", 2)}
        self.database: Any = None
        """The open LevelDB: a scratch copy, unless a writer has put the real one here."""
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        library = amulet_module("amulet_nbt")
        data = (path / "level.dat").read_bytes()
        try:
            level = library.load(data[8:], compressed=False, little_endian=True).compound
            self._version = tuple(number.py_int for number in level["lastOpenedWithVersion"])[:3]
            self.name = level["LevelName"].py_str
        except Exception as error:
            raise WorldError(f"{path / 'level.dat'} is damaged ({error}). Restore it from level.dat_old") from None
        self.version_name = "Bedrock " + ".".join(map(str, self._version))
        self.data_version = next((twin for since, twin in _JAVA_TWINS if self._version >= since), 0)
        if not self.data_version:
            raise WorldError(f"{path} is from {self.version_name}. Open it once in 1.13 or later")

    @property
    def too_new(self) -> bool:
        return self._version[:2] > max(translations().version_numbers("bedrock"))[:2]

    def open_database(self, folder: Path) -> Any:
        leveldb = amulet_module("leveldb")
        try:
            return leveldb.LevelDB(str(folder))
        except leveldb.LevelDBException as error:
            raise WorldError(
                f"cannot open the database of {self.path}: {error}. Does the game still open it?"
            ) from None

    def _open(self) -> Any:
        if self.database is None:
            # Opening a LevelDB rewrites it. Its tables never change, so the copy can link to them.
            self._scratch = tempfile.TemporaryDirectory(prefix="cavelight-")
            for file in (self.path / "db").iterdir():
                copy = Path(self._scratch.name) / file.name
                # Closing LOCK, even after only reading it, would give up a lock that this process holds.
                if file.is_file() and file.name != "LOCK" and not (file.suffix == ".ldb" and _link(copy, file)):
                    shutil.copyfile(file, copy)
            self.database = self.open_database(Path(self._scratch.name))
        return self.database

    def close(self) -> None:
        if self.database is not None:
            self.database.close()
        if self._scratch:
            self._scratch.cleanup()
        self.database = self._scratch = None

    def _get(self, key: bytes) -> bytes | None:
        try:
            return self._open().get(key)
        except KeyError:
            return None

    def _prefix(self, dimension: str, position: ChunkPosition) -> bytes:
        return struct.pack("<ii", *position) + self.dimensions[dimension]

    def chunks(self, dimension: str, within: Box) -> Iterator[ChunkPosition]:
        ending = self.dimensions[dimension] + _PROGRESS
        for key in self._open():
            if key[8:] == ending:
                yield struct.unpack_from("<ii", key)

    def read_chunks(
        self, dimension: str, positions: Iterable[ChunkPosition], damaged: dict[ChunkPosition, str], light: bool
    ) -> Iterator[Chunk]:
        for position in positions:
            self._open()
            try:
                if chunk := self._read_chunk(dimension, position):
                    yield chunk
            # Amulet reports bad bytes with errors of many kinds.
            except Exception as error:
                damaged[position] = f"{self.path / 'db'}: chunk {position[0]}, {position[1]}: {error}"

    def _read_chunk(self, dimension: str, position: ChunkPosition) -> Chunk | None:
        prefix = self._prefix(dimension, position)
        if int.from_bytes(self._get(prefix + _PROGRESS) or b"", "little") != _FINISHED:
            return None
        biomes = self._get(prefix + _BIOMES)
        levels = {OVERWORLD: range(-4, 20) if biomes else range(16), NETHER: range(8), END: range(16)}[dimension]
        records = {y: data for y in levels if (data := self._get(prefix + _SUBCHUNK + struct.pack("b", y)))}
        if not records:
            return None
        if self._get(prefix + _CHECKSUMS) or any(data[0] == 9 and data[2] != y & 255 for y, data in records.items()):
            raise DamagedData("its format is from 1.16 or 1.17. Visit it once in a current game")
        sections = {y: subchunk.read(data) for y, data in records.items()}
        return Chunk(position, levels, sections, safe_biomes=_safe_biomes(biomes or b"", levels))

    def fingerprint(self, dimension: str) -> str:
        return repr(
            sorted((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in (self.path / "db").iterdir())
        )

    @cached_property
    def _block_version(self) -> int:
        return translations().get_version("bedrock", self._version).data_version

    def encode(self, edit: Edit) -> Encoded:
        """Return the sub-chunks that change. Bedrock stores no light."""
        box = bounding_box(edit)
        if box is None:
            return Encoded({}, [], [])
        volume = self.read_volume(edit.rules.dimension, box.grown(1))
        changes = change_blocks(volume, edit)
        records = {}
        for position, sections in by_chunk(changes.items()).items():
            for y, cells in sections.items():
                key = self._prefix(edit.rules.dimension, position) + _SUBCHUNK + struct.pack("b", y)
                records[key] = subchunk.changed(self._get(key), y, cells, self._block_version)
        return Encoded(records, list(changes), unreadable(volume, edit))


def _link(link: Path, target: Path) -> bool:
    try:
        link.symlink_to(target)
    except OSError:
        return False
    return True


def _safe_biomes(data: bytes, levels: range) -> dict[int, Any]:
    """Read the biome layers that follow the height map, from the bottom up."""
    found, position, safe = {}, 512, np.zeros(4096, np.bool_)
    for y in levels:
        if position >= len(data):
            break
        if data[position] == _SAME_AS_BELOW:
            position += 1
            safe = np.tile(safe[-256:], 16)
        else:
            indices, size, position = subchunk.read_indices(data, position)
            safe = np.array([biome in _SAFE_BIOME_IDS for biome in struct.unpack_from(f"<{size}i", data, position)])[
                indices
            ]
            position += 4 * size
        if safe.any():
            found[y] = safe.reshape(4, 4, 4, 4, 4, 4).all(axis=(1, 3, 5))
    return found
