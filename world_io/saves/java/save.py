"""A Java save: its level.dat, its folders, and its chunks."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from world_io import versions
from world_io.errors import DamagedData, WorldError
from world_io.geometry import EVERYWHERE, Box, ChunkPosition, Position
from world_io.rules import END, NETHER, OVERWORLD
from world_io.saves import nbt
from world_io.saves.base import Chunk, Save
from world_io.saves.java import compression
from world_io.saves.java.chunk import JavaChunk
from world_io.saves.java.region import Region, Stored, region_path, regions_in
from world_io.volume import DAMAGED, Unread

_VERSION_SAMPLE = 200


def region_of(chunk: ChunkPosition) -> ChunkPosition:
    return chunk[0] >> 5, chunk[1] >> 5


class JavaSave(Save):
    edition = "java"
    dimensions: dict[str, Path]
    """The region folder of each dimension."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        self.roots = [path]
        """Every folder that a running game locks."""
        self.mod_names: dict[int, str] = {}
        self.spawn: Position = 0, 0, 0
        self._types: dict[str, str] = {}
        self.data_version, self.version_name = 0, ""
        self.dimensions = self._find_dimensions()
        if not self.dimensions:
            raise WorldError(f"{path} has no region files. Play the world once, so that it has terrain")
        if (path / "level.dat").exists():
            self._read_level(path / "level.dat")
        else:
            self.data_version = self._newest_chunk_version()
        self.version_name = self.version_name or f"data version {self.data_version}"

    def _find_dimensions(self) -> dict[str, Path]:
        found = {OVERWORLD: self.path if any(self.path.glob("r.*.mca")) else self.path / "region"}
        # Paper, before 26.1, keeps the Nether and the End beside the world.
        beside = [self.path.with_name(self.path.name + suffix) for suffix in ("_nether", "_the_end")]
        self.roots += [
            root for root, inner in zip(beside, ("DIM-1", "DIM1"), strict=True) if _is_split_off(root, inner)
        ]
        for root in self.roots:
            for folder in sorted(root.glob("DIM*/region")):
                if re.fullmatch(r"DIM-?\d+", name := folder.parent.name) and regions_in(folder):
                    found[{"DIM-1": NETHER, "DIM1": END}.get(name, f"forge:{name.lower()}")] = folder
        for folder in sorted(self.path.glob("dimensions/*/*/**/region")):
            namespace, *parts = folder.parent.relative_to(self.path / "dimensions").parts
            if regions_in(folder):
                found[f"{namespace}:{'/'.join(parts)}"] = folder
        return {name: folder for name, folder in found.items() if folder.is_dir() and regions_in(folder)}

    def _read_level(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                top = nbt.root(compression.inflate(compression.GZIP, file.read(compression.MAX_INFLATED))).fields()
            data = top["Data"].fields()
            self.data_version = data.integer("DataVersion")
            self.name = data["LevelName"].text() if "LevelName" in data else self.name
            self.version_name = version["Name"].text() if "Name" in (version := data.within("Version")) else ""
            self.spawn = data.integer("SpawnX"), data.integer("SpawnY"), data.integer("SpawnZ")
            if "pos" in (spawn := data.within("spawn")):
                self.spawn = tuple(np.resize(spawn["pos"].array(nbt.INT_ARRAY), 3).tolist())
            for name, settings in data.within("WorldGenSettings", "dimensions").items():
                self._types[name] = _type_of(settings.fields().get("type"))
            registry = top.within("FML", "Registries", "minecraft:blocks")
            for entry in registry["ids"].items() if "ids" in registry else []:
                fields = entry.fields()
                if not fields["K"].text().startswith("minecraft:"):
                    self.mod_names[fields["V"].integer()] = fields["K"].text()
        except DamagedData as error:
            raise WorldError(f"{path} is damaged: {error}. Restore it from level.dat_old or a backup") from None

    def _newest_chunk_version(self) -> int:
        dimension, newest = next(iter(self.dimensions)), 0
        for position in itertools.islice(self.chunks(dimension, EVERYWHERE), _VERSION_SAMPLE):
            with suppress(DamagedData), self.region(dimension, region_of(position)) as region:
                if region and (stored := region.read(position)):
                    newest = max(newest, self.parse(stored).data_version)
        return newest or versions.V1_12

    def dimension_type(self, dimension: str) -> str:
        return self._types.get(dimension, dimension)

    @contextmanager
    def region(self, dimension: str, position: ChunkPosition) -> Iterator[Region | None]:
        folder = self.dimensions[dimension]
        if not region_path(folder, position).exists():
            yield None
            return
        with region_path(folder, position).open("rb", buffering=0) as file:
            yield Region(file, folder, position)

    def parse(self, stored: Stored) -> JavaChunk:
        return JavaChunk(compression.inflate(stored.method, stored.data), self.mod_names)

    def chunks(self, dimension: str, within: Box) -> Iterator[ChunkPosition]:
        for x, z in regions_in(self.dimensions[dimension]):
            if within.overlap(Box.of_chunks(32 * x, 32 * z, 32)):
                with self.region(dimension, (x, z)) as region:
                    found = region.chunks() if region else []
                yield from found

    def read_chunks(
        self, dimension: str, positions: Iterable[ChunkPosition], unread: dict[ChunkPosition, Unread], light: bool
    ) -> Iterator[Chunk]:
        for region_position, group in itertools.groupby(sorted(positions, key=region_of), key=region_of):
            with self.region(dimension, region_position) as region:
                for position in group:
                    try:
                        stored = region.read(position) if region else None
                        if stored and (chunk := self.parse(stored)).finished:
                            yield chunk.read(position, light)
                    except DamagedData as error:
                        path = region_path(self.dimensions[dimension], region_position)
                        unread[position] = Unread(DAMAGED, f"{path}: chunk {position[0]}, {position[1]}: {error}")

    def fingerprint(self, dimension: str) -> str:
        files = sorted(self.dimensions[dimension].glob("*.mc[ac]"))
        return repr([(file.name, stat.st_size, stat.st_mtime_ns) for file in files for stat in [file.stat()]])


def _is_split_off(root: Path, inner: str) -> bool:
    """Tell Paper's extra folder from a whole world that only has such a name."""
    return (root / inner / "region").is_dir() and not any(root.glob("region/*.mca"))


def _type_of(tag: nbt.Tag | None) -> str:
    """Return the name of a dimension's type. One spelled out in place counts as the overworld's if it spawns alike."""
    if tag is None or tag.kind == nbt.STRING:
        return tag.text() if tag else ""
    limit = tag.fields().get("monster_spawn_block_light_limit")
    return OVERWORLD if limit and limit.integer() == 0 else ""
