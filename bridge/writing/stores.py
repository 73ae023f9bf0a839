"""How each edition's save is locked, and how encoded changes get into it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from bridge.errors import Refused
from bridge.writing.files import TEMPORARY_SUFFIX, replacing, sync, take_owner
from bridge.writing.lock import has_writer, holding, in_use
from world_io import versions
from world_io.geometry import ChunkPosition
from world_io.saves.base import Save
from world_io.saves.edits import Edit, Encoded
from world_io.saves.java.edit import encode
from world_io.saves.java.region import external_path, region_path, with_chunks
from world_io.saves.java.save import JavaSave

if TYPE_CHECKING:
    from world_io.saves.bedrock.save import BedrockSave


class Store(Protocol):
    encode: Callable[[Edit], Encoded]

    def commit(self, dimension: str, region: ChunkPosition, records: dict[Any, Any]) -> None:
        """Store one region's records, all or none."""


@contextmanager
def locked(save: Save) -> Iterator[Store]:
    """Refuse a world that a game has open, and keep the game out meanwhile."""
    with ExitStack() as stack:
        if isinstance(save, JavaSave):
            for root in save.roots:
                stack.enter_context(holding(root / "session.lock", save.path))
            if save.data_version < versions.V1_16 and has_writer(list(save.dimensions.values())):
                raise in_use(save.path)
            yield _RegionFiles(save)
        else:
            lock = stack.enter_context(ExitStack())
            lock.enter_context(holding(save.path / "db" / "LOCK", save.path))
            stack.callback((store := _Database(save, lock.close)).close)  # type: ignore[arg-type]
            yield store


class _RegionFiles:
    def __init__(self, save: JavaSave) -> None:
        # Whichever reader planned, the bytes are edited by our own.
        self._save = JavaSave(save.path)
        self.encode: Callable[[Edit], Encoded] = partial(encode, self._save)
        self._seen: dict[Path, int] = {}
        for folder in save.dimensions.values():
            for leftover in folder.glob(f"*{TEMPORARY_SUFFIX}"):
                leftover.unlink()
            self._seen |= {path: path.stat().st_mtime_ns for path in folder.glob("*.mca") if path.exists()}

    def commit(self, dimension: str, region: ChunkPosition, records: dict[Any, Any]) -> None:
        folder = self._save.dimensions[dimension]
        path = region_path(folder, region)
        image = with_chunks(path.read_bytes(), records)
        if path.stat().st_mtime_ns != self._seen.get(path):
            raise Refused(f"another program changed {path} during this run. Stop it, and run this command again")
        # An oversized chunk's own file goes first: the region must never point to one that is not there.
        for chunk, stored in records.items():
            if stored.external:
                with replacing(external_path(folder, chunk), like=path) as file:
                    file.write(stored.data)
        with replacing(path, like=path) as file:
            file.write(image)
        self._seen[path] = path.stat().st_mtime_ns


class _Database:
    def __init__(self, save: BedrockSave, unlock: Callable[[], None]) -> None:
        # A copy made before the lock was taken could be out of date.
        save.close()
        self._unlock = unlock
        self._save, self._folder, self._opened = save, save.path / "db", False
        self.encode: Callable[[Edit], Encoded] = save.encode

    def commit(self, dimension: str, region: ChunkPosition, records: dict[Any, Any]) -> None:
        if not self._opened:
            self._save.close()
            if os.name == "nt":
                # LevelDB takes the same lock, and only POSIX lets one process take it twice.
                self._unlock()
            self._save.database, self._opened = self._save.open_database(self._folder), True
        try:
            self._save.database.putBatch(records)
        except Exception as error:
            raise Refused(f"cannot write to {self._folder}: {error}. Free some space, and run this again") from None
        # A batch is one record of the log, which LevelDB writes out but does not flush to the disk.
        for log in self._folder.glob("*.log"):
            with suppress(FileNotFoundError):
                sync(log)
        sync(self._folder)

    def close(self) -> None:
        self._save.close()
        for file in self._folder.iterdir() if self._opened else ():
            with suppress(PermissionError):
                take_owner(file, self._folder)
