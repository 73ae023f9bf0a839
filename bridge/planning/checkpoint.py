"""The state of a plan in the making, kept on disk so that a run that was cut off can go on."""

from __future__ import annotations

import json
import sqlite3
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from bridge.planning.tile_job import TileResult
from bridge.planning.tiles import Tile
from bridge.plans.table import SCHEMA, LightTable, connect
from bridge.progress import Reporter
from bridge.state_folder import short_hash, state_folder

_VERSION = 1
_KEEP_SECONDS = 30 * 86400


class Checkpoint:
    """Known by a signature of the world's files and of all options. Without one, it is temporary."""

    def __init__(self, signature: str | None, reporter: Reporter) -> None:
        self._path: Path | None = None
        if signature is not None:
            path = state_folder() / "unfinished" / f"{short_hash(f'{_VERSION} {signature}')}.sqlite3"
            try:
                self._database, self._path = _open(path), path
            except (OSError, sqlite3.Error) as error:
                reporter.warn(f"this run cannot be resumed if it is cut off: {path}: {error}")
        if self._path is None:
            self._database = _prepare(connect())
        self.lights = LightTable(database=self._database, run=0)
        self.scan_lights = LightTable(database=self._database, run=1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._database.close()
        if self._path and error is None:
            self._path.unlink(missing_ok=True)

    def solved(self, sweep: int) -> dict[Tile, dict[str, Any]]:
        rows = self._database.execute("SELECT x, z, figures FROM tiles WHERE sweep = ? ORDER BY x, z", (sweep,))
        return {(x, z): json.loads(figures) for x, z, figures in rows}

    def record(self, sweep: int, tile: Tile, result: TileResult) -> None:
        figures = json.dumps({"lower_bound": result.lower_bound, "method": result.method, "seconds": result.seconds})
        with self._database:
            self.lights.remove(result.removed)
            self.lights.add(result.added)
            self.scan_lights.add(result.scan_lights)
            self._database.execute("INSERT INTO tiles VALUES (?, ?, ?, ?)", (sweep, *tile, figures))


def _open(path: Path) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True)
    for old in path.parent.iterdir():
        with suppress(OSError):
            if old.stat().st_mtime < time.time() - _KEEP_SECONDS:
                old.unlink()
    database = connect(str(path))
    # A second run with the same signature must not add its tiles to ours.
    database.execute("PRAGMA busy_timeout = 0")
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = NORMAL")
    return _prepare(database)


def _prepare(database: sqlite3.Connection) -> sqlite3.Connection:
    database.execute(SCHEMA)
    database.execute("CREATE TABLE IF NOT EXISTS tiles (sweep, x, z, figures, PRIMARY KEY (sweep, x, z))")
    return database
