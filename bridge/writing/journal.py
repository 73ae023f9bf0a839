"""The journal: what each run placed, recorded before it is placed. Undo reads it."""

from __future__ import annotations

import secrets
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

from bridge.atomic import sync, take_owner
from bridge.errors import BadInput, Refused
from bridge.plans.table import MAYBE_THERE, SCHEMA, LightTable, State, connect
from bridge.state_folder import short_hash, state_folder
from world_io.blocks.lamps import Light
from world_io.geometry import ChunkPosition, Position

VERSION = 1
PLACING, DONE, UNDOING, UNDONE = "placing", "done", "undoing", "undone"
_TABLES = f"""
BEGIN;
CREATE TABLE runs (
    number INTEGER PRIMARY KEY, id TEXT UNIQUE, started TEXT, dimension TEXT, via TEXT, player TEXT, status TEXT
);
CREATE TABLE forced (dimension TEXT, chunk_x INTEGER, chunk_z INTEGER, PRIMARY KEY (dimension, chunk_x, chunk_z));
{SCHEMA};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Run(NamedTuple):
    number: int
    id: str
    started: str
    dimension: str
    via: str
    """`save`, or the protocol of a live server."""
    player: str | None
    status: str


def journal_in(world: Path) -> Path:
    return world / "cavelight" / "journal.sqlite3"


def live_journal(server: str | Path, state: Path | None = None) -> Path:
    """Return the journal of a live server, which is known by the path of its world or else by its address."""
    key = str(server.resolve()) if isinstance(server, Path) else server
    return (state or state_folder()) / "journals" / f"{short_hash(key)}.sqlite3"


class Journal:
    """One connection, for one thread. Every change is on disk when its method returns."""

    def __init__(self, path: Path) -> None:
        self.path = path
        is_new = not path.exists()
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._database = connect(str(path))
            self._database.execute("PRAGMA synchronous = EXTRA")
            version = self._database.execute("PRAGMA user_version").fetchone()[0]
            if version == 0:
                self._database.executescript(_TABLES)
        if version > VERSION:
            self._database.close()
            raise BadInput(f"{path} has version {version}, and this cavelight reads up to {VERSION}. Upgrade it")
        if is_new:
            with suppress(PermissionError):
                take_owner(path.parent, path.parent.parent)
                take_owner(path, path.parent)
            sync(path.parent.parent)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise Refused(
                f"cannot use the journal {self.path}: {error}. Check the disk's space and the file's owner. "
                "If the file is damaged, restore it from a backup"
            ) from None

    @contextmanager
    def _change(self) -> Iterator[sqlite3.Connection]:
        with self._explained(), self._database:
            yield self._database

    def runs(self) -> list[Run]:
        """Return all runs, the oldest first."""
        with self._explained():
            return list(map(Run._make, self._database.execute("SELECT * FROM runs ORDER BY number")))

    def lights(self, run: Run) -> LightTable:
        return LightTable(database=self._database, run=run.number)

    def begin(self, lights: Iterable[Light], dimension: str, via: str, player: str | None = None) -> Run:
        now = datetime.now(UTC)
        fields = (f"{now:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}", now.isoformat(), dimension, via, player, PLACING)
        with self._change() as database:
            number = database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?)", fields).lastrowid
            run = Run(number or 0, *fields)
            self.lights(run).add(lights)
        return run

    def mark(self, run: Run, outcomes: dict[State, list[Position]]) -> None:
        with self._change():
            for state, positions in outcomes.items():
                self.lights(run).mark(positions, state)

    def set_status(self, run: Run, status: str) -> None:
        with self._change() as database:
            database.execute("UPDATE runs SET status = ? WHERE number = ?", (status, run.number))

    def forget_replaced(self, run: Run) -> None:
        """Where a later run placed a light, this run's had gone. The one there now is not this run's to remove."""
        there = ", ".join(str(state.value) for state in MAYBE_THERE)
        query = f"""
            UPDATE lights AS mine SET state = {State.REMOVED.value} WHERE run = :run AND state IN ({there}) AND EXISTS (
                SELECT 1 FROM runs CROSS JOIN lights ON lights.run = runs.number
                WHERE number > :run AND dimension = :dimension AND state IN ({there}, {State.REMOVED.value})
                AND (chunk_x, chunk_z, x, y, z) = (mine.chunk_x, mine.chunk_z, mine.x, mine.y, mine.z))
        """
        with self._change() as database:
            database.execute(query, {"run": run.number, "dimension": run.dimension})

    def forced_chunks(self) -> list[tuple[str, ChunkPosition]]:
        """Return the chunks that we may have left force-loaded on a server."""
        with self._explained():
            return [(dimension, (x, z)) for dimension, x, z in self._database.execute("SELECT * FROM forced")]

    def set_forced(self, dimension: str, chunk: ChunkPosition, forced: bool) -> None:
        query = "DELETE FROM forced WHERE (dimension, chunk_x, chunk_z) = (?, ?, ?)"
        with self._change() as database:
            database.execute("INSERT OR IGNORE INTO forced VALUES (?, ?, ?)" if forced else query, (dimension, *chunk))


def find_run(journals: Iterable[Path], run_id: str | None = None) -> tuple[Path, Run] | None:
    """Return the run with an id, or else the newest, unless it has been undone."""
    runs = [(path, run) for path, run, _ in list_runs(journals) if run_id in (None, run.id)]
    if run_id and not runs:
        raise BadInput(f"there is no run {run_id} here. See: cavelight history")
    return next(((path, run) for path, run in reversed(runs) if run.status != UNDONE), None)


def list_runs(journals: Iterable[Path]) -> list[tuple[Path, Run, int]]:
    """Return each run with its journal and the number of its lights that may still stand, the oldest first."""
    found = []
    for path in filter(Path.exists, journals):
        with Journal(path) as journal:
            found += [(path, run, journal.lights(run).count(MAYBE_THERE)) for run in journal.runs()]
    return sorted(found, key=lambda entry: entry[1].started)
