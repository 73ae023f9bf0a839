"""Put chunks together into a volume."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.state import AIR, UNLOADED, VOID
from world_io.errors import DamagedData
from world_io.geometry import Box, ChunkPosition
from world_io.saves.base import Chunk
from world_io.saves.packed import SIZE, Canvas, PackedSections, Y
from world_io.volume import DAMAGED, ChunkFacts, SectionIndex, Unread, Volume


def _plain_detail(chunk: ChunkPosition, problem: str) -> str:
    return f"chunk {chunk[0]}, {chunk[1]}: {problem}"


def assemble(chunks: list[Chunk], asked: Box, detail: Callable[[ChunkPosition, str], str] = _plain_detail) -> Volume:
    """`detail` puts into words where a chunk lies that turns out to be damaged."""
    if not chunks:
        return Volume(Box(asked.x1, 0, asked.z1, asked.x1, 0, asked.z1))
    # Row by row, so that neighbours share what is in the processor's cache.
    chunks = sorted(chunks, key=lambda chunk: chunk.position[::-1])
    packed = [PackedSections.of(chunk.sections) for chunk in chunks]
    xs, zs = zip(*(chunk.position for chunk in chunks), strict=True)
    bottom = min(chunk.levels.start for chunk in chunks)
    # A light on the highest block shines up to 15 above it.
    top = max((sections.top for sections in packed if sections.top is not None), default=bottom) + 1
    volume = Volume(Box(16 * min(xs), 16 * bottom, 16 * min(zs), 16 * max(xs) + 15, 16 * top + 15, 16 * max(zs) + 15))
    painter = _Painter(volume)
    for chunk, sections in zip(chunks, packed, strict=True):
        try:
            painter.paint(chunk, sections)
        except DamagedData as error:
            volume.fill(Box.of_chunks(*chunk.position), UNLOADED)
            volume.unread[chunk.position] = Unread(DAMAGED, detail(chunk.position, str(error)))
            continue
        volume.chunks[chunk.position] = _facts(chunk)
        volume.hung += chunk.hung
        volume.structures += chunk.structures
    read = [chunk for chunk in chunks if chunk.position in volume.chunks]
    volume.safe_biomes = _biome_cells(volume, ((chunk.position, chunk.safe_biomes) for chunk in read))
    volume.sulfur_biomes = _biome_cells(volume, ((chunk.position, chunk.sulfur_biomes) for chunk in read))
    volume.section_index = painter.index()
    return volume


def _facts(chunk: Chunk) -> ChunkFacts:
    return ChunkFacts(
        levels=chunk.levels,
        inhabited=chunk.inhabited,
        light_is_final=chunk.light_is_final,
        numeric_ids=chunk.numeric_ids,
        caves_to_come=chunk.caves_to_come,
        data_version=chunk.data_version,
        record=chunk.record,
    )


class _Column(NamedTuple):
    x: int
    z: int
    layout: NDArray[np.int64]
    numbers: NDArray[np.uint16]
    fill: NDArray[np.uint16]


class _Painter:
    def __init__(self, volume: Volume) -> None:
        self._volume = volume
        self._levels = range(volume.box.y1 >> 4, (volume.box.y2 >> 4) + 1)
        self._canvas = Canvas(volume.states, self._levels.start)
        self._fills: dict[range, NDArray[np.uint16]] = {}
        self._painted: list[_Column] = []

    def _fill(self, levels: range) -> NDArray[np.uint16]:
        """Return what stands for each section that a chunk lacks."""
        if levels not in self._fills:
            states = [UNLOADED if y < levels.start else AIR if y in levels else VOID for y in self._levels]
            self._fills[levels] = self._volume.numbers(states)
        return self._fills[levels]

    def paint(self, chunk: Chunk, sections: PackedSections) -> None:
        volume, bottom = self._volume, self._levels.start
        x = chunk.position[0] - (volume.box.x1 >> 4)
        z = chunk.position[1] - (volume.box.z1 >> 4)
        numbers, fill = volume.numbers(sections.palette), self._fill(chunk.levels)
        self._canvas.paint(sections, (x, z), numbers, fill)
        self._painted.append(_Column(x, z, sections.layout, numbers, fill))
        for y, levels in chunk.light.items():
            if y in self._levels:
                low = 16 * (y - bottom) + 1
                cube = volume.stored_light[low : low + 16, 16 * z + 1 : 16 * z + 17, 16 * x + 1 : 16 * x + 17]
                # numpy is several times faster if it takes each row for one item.
                cube.view("V16")[:] = levels.reshape(16, 16, 16).view("V16")

    def index(self) -> SectionIndex | None:
        if not self._painted:
            return None
        height, depth, width = ((side - 2) // 16 for side in self._volume.states.shape)
        xs, zs, layouts, palettes, fills = zip(*self._painted, strict=True)
        columns = np.array(zs) * width + np.array(xs)
        layout = np.concatenate(layouts)
        levels = layout[:, Y] - self._levels.start
        stored = levels * depth * width + np.repeat(columns, list(map(len, layouts)))
        sections, numbers = np.repeat(stored, layout[:, SIZE]), np.concatenate(palettes)
        inside = (sections >= 0) & (sections < height * depth * width)
        # Every other section is filled with one state, which is UNLOADED where there is no chunk.
        filling = np.zeros((height, depth * width), np.uint16)
        filling[:, columns] = np.stack(fills, axis=1)
        filled = np.ones(filling.size, np.bool_)
        filled[sections[inside]] = False
        return SectionIndex(
            np.concatenate([sections[inside], np.flatnonzero(filled)]),
            np.concatenate([numbers[inside], filling.reshape(-1)[filled]]),
        )


def _biome_cells(volume: Volume, chunks: Iterable[tuple[ChunkPosition, Mapping[int, Any]]]) -> NDArray[np.bool_] | None:
    cells = None
    for position, sections in chunks:
        x, z = 4 * position[0] - (volume.box.x1 >> 2), 4 * position[1] - (volume.box.z1 >> 2)
        for y, flags in sections.items():
            if volume.box.y1 <= 16 * y <= volume.box.y2:
                if cells is None:
                    cells = np.zeros([(side - 2) // 4 for side in volume.states.shape], np.bool_)
                low = 4 * y - (volume.box.y1 >> 2)
                cells[low : low + 4, z : z + 4, x : x + 4] = flags
    return cells
