"""The matrix of which sites light which floors.

It comes from walking against the light, from 64 floors at a time: each node gets a word whose bits say which of
those floors it reaches.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel, trailing_zeros
from world_io.lighting.paths import Flags, Index, paths_to
from world_io.lighting.sites import Reason, Sites
from world_io.volume import Cells

Words = NDArray[np.uint64]
Verdicts = NDArray[np.uint8]

_PERMITTED, _NO_SITE = Reason.LIGHTABLE.value, Reason.NO_SITE.value
_VERDICTS = 32
_BATCH = 64
_SLAB = 32 * _BATCH
"""Floors for one call of the kernel."""
_WITHIN_REACH = 4096
"""No more cells than this lie within 14 steps of one."""
_NOTHING, _EVERY_ROW, _HARD_ROWS = range(3)


@dataclass(frozen=True, eq=False)
class Coverage:
    """Floor `r` is lit by the sites `columns[row_start[r]:row_start[r + 1]]`."""

    floors: Cells
    sites: Cells
    row_start: Index
    columns: Index
    kept: Flags
    """For each floor that was asked about, whether it has a row."""
    lightable: Flags
    """Likewise, whether any site lights it."""
    site_nodes: Index

    def own_columns(self) -> Cells:
        """Return the site in each floor's own cell, or -1."""
        if not len(self.sites):
            return np.full(len(self.floors), -1)
        order = np.argsort(self.sites)
        nearest = order[np.minimum(np.searchsorted(self.sites, self.floors, sorter=order), len(order) - 1)]
        return np.where(self.sites[nearest] == self.floors, nearest, -1)


def coverage(sites: Sites, floors: Cells) -> Coverage:
    return Catchment(sites, floors).coverage(np.arange(len(floors)))


def reasons(sites: Sites, floors: Cells) -> Verdicts:
    """Return the Reason why each of some floors is dark."""
    why = sites.left_alone(floors)
    sought = floors[why == 0]
    if len(sought):
        why[why == 0] = Catchment(sites, sought).reasons()
    return why


class _Walked(NamedTuple):
    reasons: Verdicts
    sizes: Index
    slabs: list[Index]
    """The nodes of the rows' sites, row after row."""


class Catchment:
    """All cells from which light reaches some floors, each judged as a site. `rows` are numbers of those floors."""

    def __init__(self, sites: Sites, floors: Cells) -> None:
        terrain = sites.terrain
        self._floors, self._reach = floors, terrain.rules.reach
        self._paths = paths_to(terrain, floors)
        self._verdicts = sites.verdicts(self._paths.cells.astype(np.int64))
        self._is_odd = terrain.volume.positions(floors).sum(axis=1) % 2 == 1

    def coverage(
        self, rows: Cells, *, hard_only: bool = False, favoured: Flags | None = None, threads: int = 1
    ) -> Coverage:
        """Return the matrix for some of the floors. It is the same for any number of threads.

        With `hard_only`, most floors that are lit for free along with another have no row. A `favoured` floor gives
        way only to another such.
        """
        reasons, sizes, slabs = self._walk(rows, _HARD_ROWS if hard_only else _EVERY_ROW, favoured, threads)
        columns, n_nodes = np.empty(sum(map(len, slabs)), np.uint32), len(self._paths.cells)
        column_of, site_nodes = np.zeros(n_nodes, np.uint32), np.empty(n_nodes, np.uint32)
        filled = n_sites = 0
        while slabs:
            nodes = slabs.pop(0)
            n_sites = _number_sites(nodes, column_of, site_nodes, n_sites, columns[filled:])
            filled += len(nodes)
        kept = sizes > 0 if hard_only else np.ones(len(rows), np.bool_)
        return Coverage(
            floors=self._floors[rows[kept]],
            sites=self._paths.cells[site_nodes[:n_sites]].astype(np.int64),
            row_start=np.concatenate([[0], np.cumsum(sizes[kept])]).astype(np.uint32),
            columns=columns,
            kept=kept,
            lightable=reasons == _PERMITTED,
            site_nodes=site_nodes[:n_sites],
        )

    def load_on(self, matrix: Coverage, rows: Cells, weights: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return, for each site of a matrix, the weight of some floors that it lights."""
        _, sizes, slabs = self._walk(rows, _EVERY_ROW)
        nodes = np.concatenate([np.empty(0, np.uint32), *slabs])
        load = np.bincount(nodes, np.repeat(weights, sizes), len(self._paths.cells))
        return load[matrix.site_nodes].astype(np.float64)

    def reasons(self) -> Verdicts:
        return self._walk(np.arange(len(self._floors)), _NOTHING).reasons

    def _walk(self, rows: Cells, collect: int, favoured: Flags | None = None, threads: int = 1) -> _Walked:
        reasons, sizes = np.empty(len(rows), np.uint8), np.zeros(len(rows), np.uint32)
        nodes, is_odd = (rows + 1).astype(np.uint32), self._is_odd[rows]
        is_favoured = np.zeros(len(rows), np.bool_) if favoured is None else favoured
        paths, starts = self._paths, range(0, len(rows), _SLAB)

        def walk_share(share: range) -> list[Index]:
            words, held = np.zeros(len(paths.cells), np.uint64), np.zeros(len(paths.cells), np.uint64)
            seen, near = np.zeros(len(paths.cells), np.bool_), np.empty((2, _BATCH * _WITHIN_REACH), np.uint32)
            site_words, site_nodes = np.empty(near.size, np.uint64), np.empty(near.size, np.uint32)
            tally, found = np.empty((3, _BATCH), np.uint64), np.empty(_SLAB * _WITHIN_REACH, np.uint32)
            slabs = []
            for start in share:
                count = _walk(
                    paths.around, paths.slow, self._verdicts, nodes, is_odd, is_favoured,
                    self._reach, collect, start, min(start + _SLAB, len(rows)),
                    words, held, seen, near, site_words, site_nodes, tally,
                    reasons, sizes, found,
                )  # fmt: skip
                slabs.append(found[:count].copy())
            return slabs

        threads = min(threads, len(starts))
        if threads <= 1:
            return _Walked(reasons, sizes, walk_share(starts))
        with ThreadPoolExecutor(threads) as pool:
            shares = list(pool.map(walk_share, [starts[first::threads] for first in range(threads)]))
        return _Walked(reasons, sizes, [shares[number % threads][number // threads] for number in range(len(starts))])


@kernel
def _walk(
    around: Index,
    slow: Flags,
    verdicts: Verdicts,
    floors: Index,
    is_odd: Flags,
    favoured: Flags,
    reach: int,
    collect: int,
    start: int,
    end: int,
    words: Words,
    held: Words,
    seen: Flags,
    near: Index,
    site_words: Words,
    site_nodes: Index,
    tally: Words,
    reasons: Verdicts,
    sizes: Index,
    found: Index,
) -> int:
    """Work through some floors in batches, and return how many entries `found` has."""
    one = np.uint64(1)
    by_verdict, along, cursor = tally[0], tally[1], tally[2]
    filled = 0
    for first in range(start, end, _BATCH):
        rows = min(_BATCH, end - first)
        n_even, n_odd = _spread(around, slow, floors, is_odd, reach, first, rows, words, held, seen, near)

        # Gather the sites, and leave the scratch arrays clean for the next batch.
        for verdict in range(_VERDICTS):
            by_verdict[verdict] = 0
        n_sites = 0
        for colour in range(2):
            for i in range(n_odd if colour else n_even):
                node = near[colour, i]
                word = words[node] | held[node] if slow[node] else words[node]
                if slow[node]:
                    held[node] = 0
                words[node], seen[node] = 0, False
                by_verdict[verdicts[node]] |= word
                site_words[n_sites], site_nodes[n_sites] = word, node
                n_sites += (verdicts[node] == _PERMITTED) & (word != 0)
        favoured_rows = np.uint64(0)
        for row in range(rows):
            favoured_rows |= np.uint64(favoured[first + row]) << np.uint64(row)
            reasons[first + row] = _NO_SITE
            for verdict in range(_VERDICTS - 1, 0, -1):
                if verdict != _NO_SITE and by_verdict[verdict] >> np.uint64(row) & one:
                    reasons[first + row] = verdict
        if collect == _NOTHING:
            continue

        # For each row: how many sites it has, and the rows that every one of those lights too.
        for row in range(_BATCH):
            along[row], cursor[row] = ~np.uint64(0), 0
        for i in range(n_sites):
            word = site_words[i]
            for row in range(_BATCH):
                lights = word >> np.uint64(row) & one
                along[row] &= word | (lights - one)
                cursor[row] += lights
        wanted = by_verdict[_PERMITTED]
        for row in range(rows if collect == _HARD_ROWS else 0):
            bit = one << np.uint64(row)
            if wanted & bit:
                spared = bit if favoured_rows & bit else bit | favoured_rows
                wanted &= ~along[row] | spared

        for row in range(rows):
            if wanted >> np.uint64(row) & one:
                sizes[first + row] = cursor[row]
                cursor[row] = filled
                filled += sizes[first + row]
        for i in range(n_sites):
            word = site_words[i] & wanted
            while word:
                row = trailing_zeros(word)
                found[cursor[row]] = site_nodes[i]
                cursor[row] += one
                word &= word - one
    return filled


@kernel
def _spread(
    around: Index,
    slow: Flags,
    floors: Index,
    is_odd: Flags,
    reach: int,
    first: int,
    rows: int,
    words: Words,
    held: Words,
    seen: Flags,
    near: Index,
) -> tuple[int, int]:
    """Give each node near a batch its word. Returns how many even and odd nodes `near` lists.

    Cells have two colours, like a chessboard, and a step always changes the colour. So the words can be updated in
    place, one colour at a time. Odd floors start one turn after the even ones, and end one turn later.
    A slow node holds a word back until its next turn, which is two steps on.
    """
    seen[0] = True
    odd_rows = np.uint64(0)
    n_sources = n_targets = expanded = expanded_targets = 0
    for turn in range(reach + 2):
        targets, sources = near[turn & 1], near[1 - (turn & 1)]
        for i in range(expanded, n_sources):
            for direction in range(6):
                beside = around[sources[i], direction]
                targets[n_targets] = beside
                n_targets += not seen[beside]
                seen[beside] = True
        moving = odd_rows if turn > reach else ~np.uint64(0)
        for i in range(n_targets):
            node = targets[i]
            word = np.uint64(0)
            for direction in range(6):
                word |= words[around[node, direction]]
            if slow[node]:
                words[node] = held[node]
                held[node] |= word & moving
            else:
                words[node] |= word & moving
        for row in range(rows if turn < 2 else 0):
            if is_odd[first + row] == (turn == 1):
                node, bit = floors[first + row], np.uint64(1) << np.uint64(row)
                (held if slow[node] else words)[node] |= bit
                odd_rows |= bit if turn else np.uint64(0)
                targets[n_targets] = node
                n_targets += not seen[node]
                seen[node] = True
        expanded, expanded_targets = expanded_targets, n_sources
        n_sources, n_targets = n_targets, n_sources
    return (n_sources, n_targets) if reach & 1 else (n_targets, n_sources)


@kernel
def _number_sites(nodes: Index, column_of: Index, site_nodes: Index, n_sites: int, columns: Index) -> int:
    """Number the sites as they first appear, so that columns that lie near each other have near numbers."""
    for i in range(len(nodes)):
        node = nodes[i]
        if column_of[node] == 0:
            site_nodes[n_sites] = node
            n_sites += 1
            column_of[node] = n_sites
        columns[i] = column_of[node] - 1
    return n_sites
