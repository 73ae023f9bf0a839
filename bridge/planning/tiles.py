"""The grid of tiles, and the order in which they may be solved."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable

from bridge.errors import BadInput
from bridge.planning.task import Task
from world_io.geometry import EVERYWHERE, Box, ChunkPosition

Tile = tuple[int, int]
TILE_CHUNKS = 16
SHINE = 15
"""A light changes no cell that is further away."""
_SMALLEST = 6
"""Any narrower, and two tiles with one between them could reach the same lights."""
_ONE_PIECE = 20
"""An area that is no wider than this many chunks is one tile."""


class Grid:
    """Only tiles that hold chunks exist, so scattered terrain costs what its chunks cost."""

    def __init__(self, task: Task, *, size: int | None = None, lit: Iterable[ChunkPosition] = ()) -> None:
        """The tiles also cover the `lit` chunks, and all that their lights shine into."""
        if size is not None and size < _SMALLEST:
            raise BadInput(f"a tile must be at least {_SMALLEST} chunks wide")
        area = task.area
        self._size = size or TILE_CHUNKS
        self._bounds = area.bounds._replace(y1=EVERYWHERE.y1, y2=EVERYWHERE.y2)
        self.weights: Counter[Tile] = Counter()
        present = (one for one in task.source.chunks(task.rules.dimension, area.bounds) if area.touches_chunk(*one))
        lit_chunks = list(lit)
        extent = self._count(itertools.chain(present, lit_chunks))
        self._piece: Box | None = None
        if extent and (task.is_one_piece or (size is None and _span(extent) <= _ONE_PIECE)):
            self._piece = extent.overlap(self._bounds) or extent
            self.weights = Counter({(0, 0): self.weights.total()})
        else:
            for (x, z), dx, dz in itertools.product(lit_chunks, (-1, 1), (-1, 1)):
                self.weights[(x + dx) // self._size, (z + dz) // self._size] += 0
        self.tiles = sorted(self.weights, key=lambda tile: (-self.weights[tile], tile))

    def _count(self, chunks: Iterable[ChunkPosition]) -> Box | None:
        """Add each chunk to its tile's weight, and return the box that holds them all."""
        remaining, corners = iter(chunks), list[ChunkPosition]()
        while batch := list(itertools.islice(remaining, 2**16)):
            self.weights.update((x // self._size, z // self._size) for x, z in batch)
            xs, zs = zip(*corners, *batch, strict=True)
            corners = [(min(xs), min(zs)), (max(xs), max(zs))]
        return Box.of_chunks(*corners[0]).joined(Box.of_chunks(*corners[1])) if corners else None

    def box(self, tile: Tile) -> Box:
        """Return a tile's columns, less those that lie outside the area's bounds."""
        return self._piece or self._whole(tile).overlap(self._bounds) or self.lit_box(tile)

    def lit_box(self, tile: Tile) -> Box:
        """Return the whole chunks of a tile into which a light in the area can shine. No two tiles share one."""
        if self._piece:
            return self._piece.grown(SHINE).whole_chunks()
        return self._whole(tile).overlap(self._bounds.grown(SHINE).whole_chunks()) or self._whole(tile)

    def _whole(self, tile: Tile) -> Box:
        return Box.of_chunks(tile[0] * self._size, tile[1] * self._size, self._size)

    def neighbours(self, tile: Tile) -> list[Tile]:
        around = ((tile[0] + dx, tile[1] + dz) for dx in (-1, 0, 1) for dz in (-1, 0, 1))
        return [other for other in around if other != tile and other in self.weights]

    def earlier(self, tile: Tile) -> list[Tile]:
        """Return the neighbours that go first, in their order. This is what makes a plan the same for any --jobs."""
        return sorted((other for other in self.neighbours(tile) if _colour(other) < _colour(tile)), key=_colour)

    def later(self, tile: Tile) -> list[Tile]:
        return [other for other in self.neighbours(tile) if _colour(other) > _colour(tile)]


def _span(box: Box) -> int:
    return max(box.x2 - box.x1 + 1, box.z2 - box.z1 + 1) // 16


def _colour(tile: Tile) -> int:
    return tile[0] % 2 + 2 * (tile[1] % 2)
