"""Committing chunks to a Java save."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridge.atomic import TEMPORARY_SUFFIX, replacing
from bridge.errors import Refused
from world_io.geometry import ChunkPosition
from world_io.saves.edits import Edit, Encoded
from world_io.saves.java.edit import encode
from world_io.saves.java.region import external_path, region_path, with_chunks
from world_io.saves.java.save import JavaSave

if TYPE_CHECKING:
    pass


class RegionFiles:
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
