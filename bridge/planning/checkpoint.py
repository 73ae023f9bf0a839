"""A plan in the making, kept on disk until it has been used, so that a run that was cut off can go on."""

from __future__ import annotations

import dataclasses
import json
import sqlite3
from pathlib import Path
from typing import Any, Self

import numpy as np

from bridge.planning.duals import Duals, Weighing
from bridge.planning.tile_job import TileFigures, TileResult
from bridge.planning.tiles import Tile
from bridge.plans.table import SCHEMA, LightTable, connect
from bridge.progress import Reporter
from bridge.state_folder import working_file
from world_io.geometry import Box
from world_io.volume import Positions

_TABLES = f"""
{SCHEMA};
CREATE TABLE IF NOT EXISTS tiles (sweep, x, z, figures, scanned, zone, floors, weights, PRIMARY KEY (sweep, x, z));
CREATE TABLE IF NOT EXISTS facts (name PRIMARY KEY, value);
"""


class Checkpoint:
    """Known by a signature of the question. Without one, it is temporary."""

    def __init__(self, signature: str | None, reporter: Reporter) -> None:
        self._path: Path | None = None
        if signature is not None:
            try:
                path = working_file("unfinished", signature)
                self._database, self._path = _open(path), path
            except (OSError, sqlite3.Error) as error:
                reporter.warn(f"this run cannot be resumed if it is cut off: {error}")
        if self._path is None:
            self._database = connect()
            self._database.executescript(_TABLES)
        self.lights = LightTable(database=self._database)

    @property
    def is_kept(self) -> bool:
        return self._path is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._database.close()
        if self._path and error is None:
            self._path.unlink(missing_ok=True)

    def fact(self, name: str) -> Any:
        row = self._database.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return json.loads(row[0]) if row else None

    def note(self, name: str, value: Any) -> None:
        with self._database:
            self._database.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))

    def clear(self) -> None:
        with self._database:
            for table in ("lights", "tiles", "facts"):
                self._database.execute(f"DELETE FROM {table}")

    def solved(self, sweep: int) -> dict[Tile, TileFigures]:
        rows = self._database.execute("SELECT x, z, figures FROM tiles WHERE sweep = ? ORDER BY x, z", (sweep,))
        return {(x, z): TileFigures(**json.loads(figures)) for x, z, figures in rows}

    def record(self, sweep: int, tile: Tile, result: TileResult) -> None:
        figures = json.dumps(dataclasses.asdict(result.figures))
        weighing: tuple[Any, ...] = None, None, None
        if result.weighing:
            zone, duals = result.weighing
            weighing = json.dumps(zone), _packed(duals.positions), duals.weights.tobytes()
        row = sweep, *tile, figures, _packed(result.scanned), *weighing
        with self._database:
            self.lights.remove(result.removed)
            self.lights.add(result.added)
            self._database.execute("INSERT INTO tiles VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def traces(self, tile: Tile) -> tuple[Positions, Weighing | None]:
        """Return what a tile's first pass left for its neighbours: the scan's lights, and its weights."""
        query = "SELECT scanned, zone, floors, weights FROM tiles WHERE (sweep, x, z) = (0, ?, ?)"
        scanned, zone, floors, weights = self._database.execute(query, tile).fetchone()
        weighing = Weighing(Box(*json.loads(zone)), Duals(_unpacked(floors), np.frombuffer(weights))) if zone else None
        return _unpacked(scanned), weighing


def _packed(positions: Positions) -> bytes:
    return positions.astype("<i4").tobytes()


def _unpacked(data: bytes) -> Positions:
    return np.frombuffer(data, "<i4").reshape(-1, 3).astype(np.int64)


def _open(path: Path) -> sqlite3.Connection:
    database = connect(str(path))
    try:
        # A second run with the same signature must not add its tiles to ours.
        database.execute("PRAGMA busy_timeout = 0")
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = NORMAL")
        database.executescript(_TABLES)
    except sqlite3.Error:
        database.close()
        raise
    return database
