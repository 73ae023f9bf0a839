"""A small graph that stands in for the terrain: its nodes are the lights, and its links the ways between neighbours."""

from __future__ import annotations

import heapq

import numpy as np
from numpy.typing import NDArray

from bridge.route.groups import join_pairs
from bridge.route.moves import REGION, Land, Notes
from bridge.route.regions import (
    DUG,
    FAR_CELL,
    LENGTH,
    LINKS_PER_NODE,
    NEAR_CELL,
    OTHER,
    PRICE,
    SHORTCUT,
    UNDER_SKY,
    Table,
    spread,
    trace_home,
)
from bridge.route.shortcuts import allow_digging
from bridge.route.walker import Corridor
from world_io.kernels import kernel
from world_io.volume import Cells

FAR = 2**24
"""The distance to a node that no links lead to."""
_SQUEEZE = 2
"""A gap that is no longer than this does not part two caves."""
_NOOK = 3
"""A hollow with so few lights belongs to the open land in front of it."""
_LEEWAY = 4
"""A tunnel may stray this far from its link, to where the rock is thinner or stairs are less work."""
_DUG_ALREADY = 2
"""The price of a move along a link whose tunnel is there."""


class Links:
    """Node `n` stands in the cell `homes[n]`."""

    def __init__(self, land: Land, homes: Cells) -> None:
        self._notes, self._links = spread(land, homes)
        self._others, self._prices = self._links[..., OTHER].copy(), self._links[..., PRICE].copy()
        self._land = land
        layer, column = np.divmod(homes, land.steps[3])
        self._outdoors = layer > land.roof[column]
        self._came_from = np.empty(len(homes), np.int64)

    def link_up(self, cell: int) -> int | None:
        """Return the node in whose region a cell lies, and let ways lead from the cell to that node."""
        region = int(self._notes[cell]) & REGION
        if not region:
            return None
        trace_home(self._land, self._notes, cell)
        return region - 1

    def distances(self, node: int, targets: Cells) -> Cells:
        """Return the price of getting from one node to each of some others."""
        return _distances(self._others, self._prices, node, targets, self._came_from)

    def open_corridor(self, node: int, target: int) -> Corridor | None:
        """Return the regions on the way between two nodes. The tunnels on it count as dug from now on."""
        if self.distances(node, np.array([target]))[0] >= FAR:
            return None
        allowed = np.zeros(len(self._others) + 1, np.bool_)
        _open(self._land, self._notes, self._links, self._prices, self._came_from, node, target, allowed)
        return Corridor(self._notes, allowed)

    def share_out_tunnels(self) -> None:
        """Halve the digging on the links that join all nodes at least cost: it is done once, for there and back."""
        ones, slots = np.nonzero(self._others >= 0)
        order = np.argsort(self._prices[ones, slots], kind="stable")
        ones, slots = ones[order], slots[order]
        others, count = self._others[ones, slots].astype(np.int64), len(self._others)
        pairs = np.minimum(ones, others) * count + np.maximum(ones, others)
        needed = np.isin(pairs, pairs[join_pairs(count, ones, others).joining])
        tunnels = ones[needed], slots[needed]
        once_dug = np.minimum(self._prices[tunnels], _DUG_ALREADY * self._links[tunnels][:, LENGTH])
        self._prices[tunnels] = (self._prices[tunnels] + once_dug) // 2

    def caves(self) -> tuple[Cells, Cells]:
        """Return for each node one node that stands for its cave, and its share of the links that join the cave."""
        ones, slots = np.nonzero((self._others >= 0) & (self._links[..., DUG] <= _SQUEEZE))
        links = self._links[ones, slots]
        others, prices = links[:, OTHER], links[:, PRICE]
        # Two caves that both open to the sky are still two caves.
        same_kind = (links[:, UNDER_SKY] == 0) | (self._outdoors[ones] & self._outdoors[others])
        doorstep = self._outdoors[ones] != self._outdoors[others]
        order = np.lexsort((prices, ~same_kind))
        order = order[(same_kind | doorstep)[order]]
        count = len(self._others)
        leaders, joining = join_pairs(count, ones[order], others[order], np.where(same_kind[order], count, _NOOK))
        return leaders, np.bincount(ones[order][joining], prices[order][joining], count).astype(np.int64)


@kernel
def _open(
    land: Land,
    notes: Notes,
    links: Table,
    prices: Table,
    came_from: Cells,
    start: int,
    node: int,
    allowed: NDArray[np.bool_],
) -> None:
    allowed[node + 1] = True
    while node != start:
        before = came_from[node]
        for one, other in ((before, node), (node, before)):
            for slot in range(LINKS_PER_NODE):
                link = links[one, slot]
                if link[OTHER] != other:
                    continue
                if link[DUG]:
                    prices[one, slot] = min(prices[one, slot], _DUG_ALREADY * link[LENGTH])
                if link[SHORTCUT] == 1 or link[DUG]:
                    margin = _LEEWAY if link[DUG] else 0
                    allow_digging(land, notes, link[NEAR_CELL], link[FAR_CELL], margin, one + 1, allowed)
        allowed[before + 1], node = True, before


@kernel
def _distances(others: Table, prices: Table, start: int, targets: Cells, came_from: Cells) -> Cells:
    """Dijkstra's search on the links, until it has found all targets."""
    distances, wanted = np.full(len(others), FAR), np.zeros(len(others), np.bool_)
    for target in targets:
        wanted[target] = True
    distances[start], missing = 0, len(targets)
    # An entry is a distance, above 32 bits of node.
    waiting = [start]
    while waiting and missing:
        entry = heapq.heappop(waiting)
        distance, node = entry >> 32, entry & 0xFFFFFFFF
        if distance > distances[node]:
            continue
        missing -= wanted[node]
        for slot in range(LINKS_PER_NODE):
            other = others[node, slot]
            if other < 0:
                break
            if distance + prices[node, slot] < distances[other]:
                distances[other], came_from[other] = distance + prices[node, slot], node
                heapq.heappush(waiting, distances[other] << 32 | other)
    found = np.empty(len(targets), np.int64)
    for i in range(len(targets)):
        found[i] = distances[targets[i]]
    return found
