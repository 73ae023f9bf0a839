"""Committing sub-chunks to a Bedrock save."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from bridge.atomic import sync, take_owner
from bridge.errors import Refused
from bridge.writing.lock import holding
from world_io.geometry import ChunkPosition
from world_io.saves.bedrock.save import BedrockSave
from world_io.saves.edits import Edit, Encoded


@contextmanager
def locked_database(save: BedrockSave) -> Iterator[Database]:
    """Refuse a world that a game has open, and keep the game out meanwhile."""
    with ExitStack() as stack:
        lock = stack.enter_context(ExitStack())
        lock.enter_context(holding(save.path / "db" / "LOCK", save.path))
        stack.callback((store := Database(save, lock.close)).close)
        yield store


class Database:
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
