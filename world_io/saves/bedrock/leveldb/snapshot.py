"""A database as it stood at one moment."""

from __future__ import annotations

import heapq
import os
import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter, itemgetter
from pathlib import Path

from world_io.errors import DamagedData
from world_io.saves.bedrock.leveldb import log
from world_io.saves.bedrock.leveldb.coding import VALUE
from world_io.saves.bedrock.leveldb.manifest import Manifest, TableFile, read_manifest
from world_io.saves.bedrock.leveldb.table import Tables, Version

Listing = tuple[tuple[str, int, int], ...]
"""The name, size and time of each of a database's files."""

_NUMBERED = re.compile(r"(?:MANIFEST-)?([0-9]{1,19})(?:\.(?:log|ldb|sst|dbtmp))?")
_key, _largest = itemgetter(0), attrgetter("largest")


class Moved(Exception):
    """A running game rearranged the files while they were read."""


def listing(folder: Path) -> Listing:
    files = []
    for name in sorted(os.listdir(folder)):
        if name == "CURRENT" or _NUMBERED.fullmatch(name):
            with suppress(FileNotFoundError):
                # Not scandir's own numbers: on Windows those lag behind a file that is open.
                status = os.stat(os.path.join(folder, name))
                files.append((name, status.st_size, status.st_mtime_ns))
    return tuple(files)


class Snapshot:
    """Memory holds the keys of the logs and a few blocks of the tables. Everything else is read when asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        manifest = read_manifest(folder)
        self.listing = listing(folder)
        numbers = {name: int(found[1]) for name, _, _ in self.listing if (found := _NUMBERED.fullmatch(name))}
        self.last_sequence = manifest.last_sequence
        self.free_number = max(manifest.next_file, max(numbers.values(), default=0) + 1)
        """The lowest number under which a new log is replayed after all the others."""
        self._logged: dict[bytes, tuple[Path, log.Entry]] = {}
        for name in sorted(numbers, key=numbers.__getitem__):
            if name.endswith(".log") and manifest.replays(numbers[name]):
                self._replay(folder / name)
        # A log that became a table meanwhile would be missing from both lists.
        if read_manifest(folder) != manifest:
            raise Moved
        present = {number for name, number in numbers.items() if name.endswith((".ldb", ".sst"))}
        if missing := {table.number for table in manifest.tables.values()} - present:
            raise DamagedData(f"{min(missing):06}.ldb is missing")
        self._logged_keys = sorted(self._logged)
        self._runs = _sorted_runs(manifest)
        self._tables = Tables(folder)

    def _replay(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                for record in log.read_records(file):
                    for entry in log.read_batch(record):
                        self._logged[entry.key] = path, entry
                        self.last_sequence = max(self.last_sequence, entry.sequence)
        except DamagedData as error:
            raise DamagedData(f"{path.name}: {error}") from None

    def get(self, key: bytes) -> bytes | None:
        return next((value for _, value in self._between(key, key + b"\0")), None)

    def items(self, prefix: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """Yield the keys that begin with a prefix, in order, and their values."""
        stem = prefix.rstrip(b"\xff")
        return self._between(prefix, stem[:-1] + bytes([stem[-1] + 1]) if stem else None)

    def _between(self, start: bytes, stop: bytes | None) -> Iterator[tuple[bytes, bytes]]:
        """Of all that the files say about a key, that with the highest sequence number counts."""
        sources = [self._from_tables(run, start, stop) for run in self._runs]
        if self._logged:
            sources.append(self._from_logs(start, stop))
        current, newest, result = b"", -1, None
        for key, sequence, value in sources[0] if len(sources) == 1 else heapq.merge(*sources, key=_key):
            if key != current:
                if result is not None:
                    yield current, result
                current, newest = key, -1
            if sequence > newest:
                newest, result = sequence, value
        if result is not None:
            yield current, result

    def _from_tables(self, run: list[TableFile], start: bytes, stop: bytes | None) -> Iterator[Version]:
        for number in range(bisect_left(run, start, key=_largest), len(run)):
            if stop is not None and run[number].smallest >= stop:
                return
            yield from self._tables.scan(run[number], start, stop)

    def _from_logs(self, start: bytes, stop: bytes | None) -> Iterator[Version]:
        keys = self._logged_keys
        for number in range(bisect_left(keys, start), len(keys) if stop is None else bisect_left(keys, stop)):
            path, entry = self._logged[keys[number]]
            with path.open("rb", buffering=0) as file:
                value = log.read_value(file, entry) if entry.kind == VALUE else None
            yield entry.key, entry.sequence, value


def _sorted_runs(manifest: Manifest) -> list[list[TableFile]]:
    """Return groups of tables whose keys follow each other: each higher level, and each table of level 0 alone."""
    runs: dict[tuple[int, int], list[TableFile]] = {}
    for table in sorted(manifest.tables.values(), key=attrgetter("smallest", "largest")):
        runs.setdefault((table.level, 0 if table.level else table.number), []).append(table)
    return list(runs.values())
