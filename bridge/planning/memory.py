"""What earlier surveys found, so that a rerun works only on the tiles that have changed.

It is only a cache. A tile's findings are taken up again only if cavelight itself, the rules, the fences near it and
the stored bytes of every chunk that was read for it are all the same. No timestamp is trusted.
"""

from __future__ import annotations

import json
import sqlite3
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from bridge.planning.findings import Findings
from bridge.planning.task import Task
from bridge.plans.table import connect
from bridge.state_folder import short_hash, working_file
from world_io.geometry import Box, ChunkPosition


class Stamp(NamedTuple):
    """All that a tile's findings depend on."""

    window: Box
    beyond: Sequence[ChunkPosition]
    """Chunks outside the window that were read too, for the structures that start in them."""
    task: str
    digest: int


def combined(digests: Mapping[ChunkPosition, int]) -> int:
    """Return one hash for many chunks. A chunk is taken out of it in the same way as it is put in."""
    total = 0
    for (x, z), digest in digests.items():
        total ^= xxh3_64_intdigest(struct.pack("<iiQ", x, z, digest))
    return total


def stamp_of(task: Task, window: Box, beyond: Sequence[ChunkPosition], window_digest: int | None = None) -> Stamp:
    """Return the stamp of a window as it is stored now. The task has to be the one near it."""

    def digest_of(box: Box) -> int:
        return combined(task.source.digests(task.rules.dimension, box) or {})

    digest = digest_of(window) if window_digest is None else window_digest
    for chunk in beyond:
        digest ^= digest_of(Box.of_chunks(*chunk))
    nearby = sorted(task.rules.keep_dark), sorted(task.area.chunks or ())
    return Stamp(window, beyond, short_hash(repr(nearby)), digest)


def still_holds(job: tuple[Task, Stamp]) -> bool:
    task, stamp = job
    return stamp_of(task, stamp.window, stamp.beyond) == stamp


class Memory:
    """The findings for one question. If they cannot be kept or read, the work is simply done again."""

    def __init__(self, question: str) -> None:
        self._database: sqlite3.Connection | None = None
        self._if_written: dict[Box, tuple[Stamp, Findings]] = {}
        with suppress(OSError):
            self._path = working_file("surveys", question)
            with self._forgiving():
                self._database = connect(str(self._path))
                self._database.execute("PRAGMA busy_timeout = 200")
                self._database.execute("PRAGMA synchronous = OFF")
                self._database.execute("CREATE TABLE IF NOT EXISTS tiles (core PRIMARY KEY, stamp, findings, checksum)")
            self._path.touch()

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self.close()
            if not isinstance(error, sqlite3.OperationalError):
                # It is damaged, as against busy or on a full disk.
                with suppress(OSError):
                    self._path.unlink()

    def recall(self, core: Box) -> tuple[Stamp, Findings] | None:
        """Return what was found in a tile. It counts only if its stamp `still_holds`."""
        row = None
        if self._database:
            with self._forgiving():
                query = "SELECT stamp, findings, checksum FROM tiles WHERE core = ?"
                row = self._database.execute(query, (json.dumps(core),)).fetchone()
        if row is None or short_hash(f"{row[0]}{row[1]}") != row[2]:
            return None
        window, beyond, task, digest = json.loads(row[0])
        return Stamp(Box(*window), list(map(tuple, beyond)), task, digest), Findings.from_json(row[1])

    def keep(self, core: Box, stamp: Stamp, findings: Findings) -> None:
        if self._database:
            texts = json.dumps(stamp), findings.to_json()
            row = json.dumps(core), *texts, short_hash("".join(texts))
            with self._forgiving(), self._database:
                self._database.execute("INSERT OR REPLACE INTO tiles VALUES (?, ?, ?, ?)", row)

    def expect(self, core: Box, stamp: Stamp, findings: Findings) -> None:
        """Note what a tile will be like once the plan is written."""
        self._if_written[core] = stamp, findings

    @contextmanager
    def rewriting(self, task: Task, region: ChunkPosition) -> Iterator[None]:
        """Carry the expected stamps over our own change to a region, and over no other change.

        Had anything else changed a chunk since the survey, its old hash would not cancel out, and the stamp would
        match no world at all.
        """
        box = Box.of_chunks(32 * region[0], 32 * region[1], 32)
        before = task.source.digests(task.rules.dimension, box) or {}
        yield
        after = task.source.digests(task.rules.dimension, box) or {}
        changed = (chunk for chunk in before.keys() & after.keys() if before[chunk] != after[chunk])
        steps = {chunk: combined({chunk: before[chunk]}) ^ combined({chunk: after[chunk]}) for chunk in changed}
        for core, (stamp, findings) in self._if_written.items():
            part = stamp.window.overlap(box)
            digest = stamp.digest
            for chunk in (*(part.chunks() if part else ()), *stamp.beyond):
                digest ^= steps.get(chunk, 0)
            self._if_written[core] = stamp._replace(digest=digest), findings

    def confirm_written(self) -> None:
        for core, (stamp, findings) in self._if_written.items():
            self.keep(core, stamp, findings)
        self._if_written.clear()
