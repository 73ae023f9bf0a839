"""The grid of tiles, and the order in which they may be solved."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable

from bridge.errors import BadInput
from world_io.geometry import Area, Box, ChunkPosition
from world_io.saves.base import Save

Tile = tuple[int, int]
TILE_CHUNKS = 16
_SMALLEST = 6
"""Any narrower, and two tiles with one between them could reach the same lights."""
_ONE_PIECE = 20


class Grid:
    """Only tiles that hold chunks exist, so scattered terrain costs what its chunks cost."""

    def __init__(
        self, save: Save, dimension: str, area: Area, size: int | None = None, also: Iterable[ChunkPosition] = ()
    ) -> None:
        if size is not None and size < _SMALLEST:
            raise BadInput(f"a tile must be at least {_SMALLEST} chunks wide")
        self._bounds = bounds = area.bounds
        span = max((bounds.x2 >> 4) - (bounds.x1 >> 4), (bounds.z2 >> 4) - (bounds.z1 >> 4)) + 1
        small = span <= _ONE_PIECE
        self._origin = (bounds.x1 >> 4, bounds.z1 >> 4) if small else (0, 0)
        self._size = size or (_ONE_PIECE if small else TILE_CHUNKS)
        present = (chunk for chunk in save.chunks(dimension, bounds) if area.touches_chunk(*chunk))
        self.weights = Counter(map(self._tile_of, itertools.chain(present, also)))
        self.tiles = sorted(self.weights, key=lambda tile: (-self.weights[tile], tile))

    def require_terrain(self) -> None:
        if not self.tiles:
            raise BadInput("there is no terrain in this area. Check the coordinates and --dimension")

    def _tile_of(self, chunk: ChunkPosition) -> Tile:
        return (chunk[0] - self._origin[0]) // self._size, (chunk[1] - self._origin[1]) // self._size

    def box(self, tile: Tile) -> Box:
        """Return a tile's columns, less those that lie outside the area's bounds."""
        whole = Box.of_chunks(
            self._origin[0] + tile[0] * self._size, self._origin[1] + tile[1] * self._size, self._size
        )
        return whole.overlap(self._bounds._replace(y1=whole.y1, y2=whole.y2)) or whole

    def neighbours(self, tile: Tile) -> list[Tile]:
        around = ((tile[0] + dx, tile[1] + dz) for dx in (-1, 0, 1) for dz in (-1, 0, 1))
        return [other for other in around if other != tile and other in self.weights]

    def earlier(self, tile: Tile) -> list[Tile]:
        """Return the neighbours that go first. This fixed order is what makes a plan the same for any --jobs."""
        return [other for other in self.neighbours(tile) if _colour(other) < _colour(tile)]


def _colour(tile: Tile) -> int:
    return tile[0] % 2 + 2 * (tile[1] % 2)
