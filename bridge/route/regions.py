"""One search that spreads from many nodes at once, and gives each the region of the cells that are nearest to it.

Where two regions meet, there is a link. Searching all the rock would take many times as long as planning. So regions
spread far on foot, and only a little by digging and climbing. That leaves the nodes in groups, and the cheapest tunnel
between two groups is looked for only around the place where they come closest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.route.gaps import GRID, narrowest_gaps
from bridge.route.groups import join_pairs
from bridge.route.moves import ON_A_LINK, REGION, RISKY, SHIFT, TWO_WAY_MOVES, Land, Notes, price_moves
from bridge.route.shortcuts import NO_WAY, price_shortcuts
from world_io.kernels import kernel
from world_io.lighting.footing import IN_THE_WAY
from world_io.volume import Cells

LINKS_PER_NODE = 32
OTHER, PRICE, NEAR_CELL, FAR_CELL, DUG, UNDER_SKY, LENGTH, SHORTCUT = range(8)
"""What is known of a link: the node at its other end, or -1; its price; the two cells that meet; and of its way, the
cells to dig, whether it leaves the cave, and the number of moves. SHORTCUT is 1 if the two cells lie across a gap."""
Table = NDArray[np.int32]

# The rest of a cell's note: whether it is final, the last move on the way to it, and the price of that way.
_SETTLED, _MOVE_SHIFT, _PRICE_SHIFT = 1 << 15, 16, 20
_NEAR, _ON_FOOT, _FURTHEST = 12, 120, 2500
"""How far a region spreads by any means, and by cheap moves; and how far a group on its own digs."""
_CHEAP = 3
_TRIES_AT_GAPS = 4
_WIDEST_SHORTCUT = 24
_AROUND_A_GAP = GRID - 1
_CELLS_PER_NODE, _CELLS_AT_LEAST = 1000, 1_000_000


class Regions(NamedTuple):
    """Node `n` has region `n + 1`."""

    notes: Notes
    links: Table
    """By node, slot and fact."""


def spread(land: Land, homes: Cells) -> Regions:
    """Return the regions of nodes that stand in the cells `homes`."""
    search = _Search(land, homes)
    for _ in range(_TRIES_AT_GAPS):
        search.join_at_gaps()
    search.join_the_rest()
    _finish_links(land, search.regions, search.shortcuts())
    return search.regions


class _Search:
    def __init__(self, land: Land, homes: Cells) -> None:
        count, up, south = len(homes), int(land.steps[3]), int(land.steps[5])
        self._land, self._shape = land, (len(land.ground) // up, up // south, south)
        self._whole = np.array([(0, 0, 0), self._shape])
        self._queue = np.empty((_CELLS_AT_LEAST + _CELLS_PER_NODE * count, 2), np.int32)
        notes = np.zeros(len(land.ground), np.uint32)
        links = np.full((count, LINKS_PER_NODE, SHORTCUT + 1), -1, np.int32)
        self.regions = Regions(notes, links)

        numbers = np.arange(1, count + 1)
        notes[homes] = numbers
        for node in np.flatnonzero(notes[homes] != numbers).tolist():
            home = int(homes[node])
            _link(links, node, int(notes[home]) - 1, 0, home, home)
        self._queue[:count, 0] = homes
        used = _grow(land, self.regions, np.arange(count), self._queue, count, self._whole, 0)
        self._cells = self._queue[:used, 0].astype(np.int64)
        self._owners = (notes[self._cells] & REGION).astype(np.int64) - 1
        ones, slots = np.nonzero(links[..., OTHER] >= 0)
        self._groups = join_pairs(count, ones, links[ones, slots, OTHER]).leaders

        is_open = land.ground[self._cells] & IN_THE_WAY == 0
        is_open[0] = True
        cells, owners = self._cells[is_open], self._owners[is_open]
        places = np.stack(np.unravel_index(cells, self._shape), axis=1)
        gaps, self._gap_widths = narrowest_gaps(places, owners, self._shape)
        self._gap_cells, self._gap_places, self._gap_nodes = cells[gaps], places[gaps], owners[gaps]
        self._untried = np.ones(len(gaps), np.bool_)

    def shortcuts(self) -> Cells:
        """Return the ways across narrow gaps, whether or not there is a way round."""
        narrow = self._gap_widths <= _WIDEST_SHORTCUT
        cells, places = self._gap_cells[narrow], self._gap_places[narrow]
        found = np.zeros((len(cells), 2), np.int64)
        price_shortcuts(self._land, self.regions.notes, cells[:, 0].copy(), places[:, 1] - places[:, 0], found)
        return np.hstack([cells, found])[found[:, 0] < NO_WAY]

    def join_at_gaps(self) -> None:
        """Try the narrowest gaps that are needed to join the groups, of those that have not been tried."""
        notes = self.regions.notes.reshape(self._shape)
        untried = np.flatnonzero(self._untried)
        needed = untried[join_pairs(len(self._groups), *self._groups[self._gap_nodes[untried]].T).joining]
        self._untried[needed] = False
        places = self._gap_places[needed]
        lows, highs = np.maximum(places.min(axis=1) - _AROUND_A_GAP, 0), places.max(axis=1) + _AROUND_A_GAP
        for (one, other), low, high in zip(self._gap_nodes[needed].tolist(), lows, highs, strict=True):
            if self._groups[one] == self._groups[other]:
                continue
            part = notes[low[0] : high[0] + 1, low[1] : high[1] + 1, low[2] : high[2] + 1]
            y, z, x = np.nonzero(part)
            own = self._groups[(part[y, z, x] & REGION) - 1] == self._groups[one]
            sources = np.ravel_multi_index((y + low[0], z + low[1], x + low[2]), self._shape)[own]
            self._tunnel(sources, np.array([low, high]), dearest=RISKY - 1)

    def join_the_rest(self) -> None:
        """Where water, lava or a fence was in the way, let the smaller group dig in all directions."""
        walled_in = np.zeros(len(self._groups), np.bool_)
        while True:
            sizes = np.bincount(self._groups[~walled_in], minlength=len(walled_in))
            if np.count_nonzero(sizes) <= 1:
                return
            members = self._groups == np.where(sizes, sizes, len(sizes)).argmin()
            walled_in[members] = not self._tunnel(self._cells[members[self._owners]], self._whole, dearest=_FURTHEST)

    def _tunnel(self, sources: Cells, bounds: Cells, dearest: int) -> bool:
        """Dig from some cells of one group, within bounds and by no move that costs more than `dearest`.

        Returns whether that met another group, which it joins.
        """
        if not 0 < len(sources) < len(self._queue):
            return False
        self._queue[: len(sources), 0] = sources
        own = self._groups[(self.regions.notes[sources[0]] & REGION) - 1]
        met = _grow(self._land, self.regions, self._groups, self._queue, len(sources), bounds, dearest)
        if met >= 0:
            self._groups[self._groups == self._groups[met]] = own
        return met >= 0


@kernel
def _grow(land: Land, regions: Regions, groups: Cells, queue: Table, sources: int, bounds: Cells, dearest: int) -> int:
    """Spread from the first cells in the queue, and link the regions of different groups. Returns the queue's length.

    The queue has a list for each price. An entry is a cell and the entry before it; `last` has each list's end.
    With a price for the `dearest` move, it searches for a tunnel within the corners in `bounds`, up to the first
    meeting. Then it leaves only the tunnel's cells in their region, and returns the node that it met, or -1.
    """
    ground, toll, _, steps, moves = land
    notes, links = regions
    last, used = np.full(_FURTHEST + 1, -1), sources
    options = np.empty((TWO_WAY_MOVES, 2), np.int64)
    for entry in range(sources):
        spent = notes[queue[entry, 0]] >> _PRICE_SHIFT
        queue[entry, 1], last[spent] = last[spent], entry
    met, tunnels = -1, dearest > 0
    for spent in range(_FURTHEST + 1):
        while last[spent] >= 0:
            feet, last[spent] = np.int64(queue[last[spent], 0]), queue[last[spent], 1]
            if notes[feet] >> _PRICE_SHIFT != spent:
                continue
            notes[feet] |= _SETTLED
            y, column = divmod(feet, steps[3])
            z, x = divmod(column, steps[5])
            if not (bounds[0, 0] <= y <= bounds[1, 0] and bounds[0, 1] <= z <= bounds[1, 1]):
                continue
            if not bounds[0, 2] <= x <= bounds[1, 2]:
                continue
            node = (notes[feet] & REGION) - 1
            for i in range(price_moves(ground, toll, moves, notes, feet, tunnels or spent <= _NEAR, 0, options)):
                move, price = options[i, 0], options[i, 1]
                there, total = feet + moves[move, SHIFT], spent + price
                note = notes[there]
                if price > (dearest if tunnels else RISKY - 1):
                    continue
                if note & _SETTLED:
                    other = (note & REGION) - 1
                    if groups[other] != groups[node]:
                        _link(links, node, other, total + (note >> _PRICE_SHIFT), feet, there)
                        if tunnels:
                            met = other
                            trace_home(land, notes, feet)
                    continue
                limit = _FURTHEST if tunnels else _ON_FOOT if price <= _CHEAP else _NEAR
                if total <= limit and (not note or total < note >> _PRICE_SHIFT) and used < len(queue):
                    notes[there] = total << _PRICE_SHIFT | move << _MOVE_SHIFT | node + 1
                    queue[used, 0], queue[used, 1], last[total] = there, last[total], used
                    used += 1
        if met >= 0:
            break
    for entry in range(sources, used if tunnels else 0):
        if not notes[queue[entry, 0]] & ON_A_LINK:
            notes[queue[entry, 0]] = 0
    return met if tunnels else used


@kernel
def _link(links: Table, one: int, other: int, price: int, near_cell: int, far_cell: int) -> None:
    """Note a way between two nodes, if it is their cheapest. A node with too many links loses the dearest."""
    for a, b in ((one, other), (other, one)):
        slot = 0
        for i in range(LINKS_PER_NODE):
            if links[a, i, OTHER] == b or links[a, i, OTHER] < 0:
                slot = i
                break
            if links[a, i, PRICE] > links[a, slot, PRICE]:
                slot = i
        if price < links[a, slot, PRICE] or links[a, slot, OTHER] != b:
            links[a, slot, OTHER], links[a, slot, PRICE] = b, price
            links[a, slot, NEAR_CELL], links[a, slot, FAR_CELL] = near_cell, far_cell


@kernel
def trace_home(land: Land, notes: Notes, feet: int) -> tuple[int, int, int]:
    """Note the cells from one of a region to its node as ON_A_LINK. Returns that way's DUG, UNDER_SKY and LENGTH."""
    ground, _, roof, steps, moves = land
    up = steps[3]
    dug = under_sky = length = 0
    while True:
        notes[feet] |= ON_A_LINK
        dug += (ground[feet] | ground[feet + up]) & IN_THE_WAY
        under_sky |= feet // up > roof[feet % up]
        length += 1
        if not notes[feet] >> _PRICE_SHIFT:
            return dug, under_sky, length
        feet -= moves[notes[feet] >> _MOVE_SHIFT & 15, SHIFT]


@kernel
def _measure(land: Land, notes: Notes, link: Table) -> None:
    near = trace_home(land, notes, np.int64(link[NEAR_CELL]))
    far = trace_home(land, notes, np.int64(link[FAR_CELL]))
    link[DUG], link[UNDER_SKY], link[LENGTH] = near[0] + far[0], near[1] | far[1], near[2] + far[2]


@kernel
def _finish_links(land: Land, regions: Regions, shortcuts: Cells) -> None:
    """Measure the links. Then add one for each shortcut, unless its nodes have a cheaper one.

    A shortcut is a row of two cells, the price between them, and the moves that dig.
    """
    notes, links = regions
    for node in range(len(links)):
        for slot in range(LINKS_PER_NODE):
            if links[node, slot, OTHER] >= 0:
                _measure(land, notes, links[node, slot])
    for i in range(len(shortcuts)):
        for end in range(2):
            near, far = shortcuts[i, end], shortcuts[i, 1 - end]
            one, other = (notes[near] & REGION) - 1, (notes[far] & REGION) - 1
            price = (notes[near] >> _PRICE_SHIFT) + shortcuts[i, 2] + (notes[far] >> _PRICE_SHIFT)
            slot = 0
            while slot < LINKS_PER_NODE and links[one, slot, OTHER] not in (other, -1):
                slot += 1
            if slot == LINKS_PER_NODE or 0 <= links[one, slot, PRICE] <= price:
                continue
            link = links[one, slot]
            was_open = link[DUG] == 0 and link[UNDER_SKY] == 0
            link[OTHER], link[PRICE], link[NEAR_CELL], link[FAR_CELL], link[SHORTCUT] = other, price, near, far, 1
            _measure(land, notes, link)
            link[LENGTH] += shortcuts[i, 3]
            # A cave stays one cave, though digging is quicker than the way round.
            link[DUG] = 0 if was_open else link[DUG] + shortcuts[i, 3]
