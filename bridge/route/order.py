"""The order of the caves, and of the lights in each."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from bridge.route.gains import Gains
from bridge.route.links import Links
from bridge.route.tour import short_path
from world_io.volume import Cells

_PLACING = 10
"""What it costs to find a site and put a light on it, in blocks of walking."""
_DETOURS = 1.5
"""A walk through a cave is about this much longer than the links that join its lights."""
_POCKET = 0.02
"""A cave with less than this share of the floors is a pocket."""


class Order:
    """The first `count` nodes of the links are lights. Set `node` to where the player is after each step."""

    def __init__(self, links: Links, gains: Gains, count: int, start: int) -> None:
        self.node, self._links = start, links
        leaders, shares = (column[:count] for column in links.caves())
        by_cave = np.argsort(leaders, kind="stable")
        self._caves = np.split(by_cave, np.flatnonzero(np.diff(leaders[by_cave])) + 1)
        self._floors = np.array([gains.of(cave) for cave in self._caves])
        self._effort = np.array([_DETOURS * shares[cave].sum() + _PLACING * len(cave) for cave in self._caves])

    def caves(self) -> Iterator[list[int]]:
        """Yield the lights of each cave. Next is the one that gives the most floors for getting there and through it.

        Pockets come last. Nearly all their effort is in getting there, and going for the best each time would cross
        the area again and again. So they are put in the order of one short round.
        """
        is_pocket = self._floors < _POCKET * self._floors.sum()
        waiting = np.flatnonzero(~is_pocket).tolist()
        while waiting:
            ways_there = [self._links.distances(self.node, self._caves[cave]).min() for cave in waiting]
            worth = self._floors[waiting] / (ways_there + self._effort[waiting])
            yield self._through(self._caves[waiting.pop(worth.argmax())])
        pockets = [self._caves[cave] for cave in np.flatnonzero(is_pocket)]
        self._links.share_out_tunnels()
        middles = np.array([pocket[len(pocket) // 2] for pocket in pockets], np.int64)
        in_turn = self._short_order(middles)
        for number, onwards in itertools.zip_longest(in_turn, middles[in_turn[1:]].tolist()):
            yield self._through(pockets[number], onwards)

    def _through(self, cave: Cells, onwards: int | None = None) -> list[int]:
        return cave[self._short_order(cave, onwards)].tolist()

    def _short_order(self, nodes: Cells, onwards: int | None = None) -> Cells:
        """Order some nodes for a player who goes on to the node `onwards` after them."""
        if len(nodes) <= 1:
            return np.arange(len(nodes))
        distances = np.zeros((len(nodes) + 1, len(nodes) + 1), np.int32)
        for row, node in enumerate([self.node, *nodes[:-1].tolist()]):
            distances[row, row + 1 :] = distances[row + 1 :, row] = self._links.distances(node, nodes[row:])
        to_the_end = None if onwards is None else np.append(0, self._links.distances(onwards, nodes))
        return short_path(distances, to_the_end)[1:] - 1
