"""Reading a database that a running game may be changing."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from world_io.errors import DamagedData, WorldError
from world_io.saves.bedrock.leveldb.snapshot import Moved, Snapshot, listing

Result = TypeVar("Result")
_ATTEMPTS = 40
_PAUSE = 0.05
_latest: dict[str, Snapshot] = {}
"""At most one, under its database's token. A worker gets a new copy of the database with each job, and looks here."""


class Database:
    """Holds no file and no data, so it can be sent to other processes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._token = secrets.token_hex(8)

    def refresh(self) -> None:
        """Let the next read see what has been written since the last one."""
        snapshot = _latest.get(self._token)
        try:
            if snapshot and snapshot.listing != listing(self.folder):
                self.forget()
        except OSError:
            self.forget()

    def forget(self) -> None:
        _latest.pop(self._token, None)

    def read(self, reader: Callable[[Snapshot], Result]) -> Result:
        """Return what a function makes of the database. If the files move under it, it is called again."""
        for _ in range(_ATTEMPTS):
            snapshot = _latest.get(self._token)
            try:
                if snapshot is None:
                    snapshot = self._load()
                return reader(snapshot)
            except Moved:
                pass
            except (OSError, DamagedData) as error:
                if snapshot is None or snapshot.listing == listing(self.folder):
                    raise self._explained(error, whole=snapshot is None) from None
            self.forget()
            time.sleep(_PAUSE)
        raise WorldError(f"{self.folder} changes faster than it can be read. Close the game, and run this again")

    def _load(self) -> Snapshot:
        before = listing(self.folder)
        try:
            snapshot = Snapshot(self.folder)
        except (OSError, DamagedData):
            if listing(self.folder) != before:
                raise Moved from None
            raise
        _latest.clear()
        _latest[self._token] = snapshot
        return snapshot

    def _explained(self, error: OSError | DamagedData, *, whole: bool) -> WorldError:
        """Return DamagedData only if the rest of the database is still of use."""
        if isinstance(error, OSError):
            return WorldError(
                f"cannot read {error.filename or self.folder}: {error.strerror}. "
                "Close the game, and check that the world was copied whole"
            )
        return self.damaged(error) if whole else error

    def damaged(self, error: DamagedData) -> WorldError:
        return WorldError(f"{self.folder} is damaged ({error}). Restore a backup, or let the game repair the world")
