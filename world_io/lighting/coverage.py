"""The matrix of which sites light which floors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel, trailing_zeros
from world_io.lighting.paths import Flags, Index, paths_to
from world_io.lighting.sites import Reason, Sites
from world_io.lighting.walk import BATCH, Bytes, Collect, Walk, Walker, Words
from world_io.volume import Cells

Floats = NDArray[np.float64]

_LEFT_OUT = np.uint32(2**32 - 1)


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


def reasons(sites: Sites, floors: Cells) -> Bytes:
    """Return the Reason why each of some floors is dark."""
    why = sites.left_alone(floors)
    sought = floors[why == 0]
    if len(sought):
        why[why == 0] = Catchment(sites, sought).reasons()
    return why


class Presolve(NamedTuple):
    """Asks for a smaller matrix with the same optimum.

    Most floors that are lit for free along with another get no row. A site gets no column if one beside it lights all
    of its rows.
    """

    favoured: Flags | None = None
    """Such a floor gives way only to another such."""
    worth: Floats | None = None
    """For each node. A site gives way only to one that is worth as much."""


class Catchment:
    """All cells from which light reaches some floors, each a node and judged as a site.

    `rows` are numbers of those floors.
    """

    def __init__(self, sites: Sites, floors: Cells) -> None:
        terrain = sites.terrain
        self._floors, self._paths = floors, paths_to(terrain, floors)
        verdicts = sites.verdicts(self._paths.cells)
        is_odd = terrain.volume.positions(floors).sum(axis=1) % 2 == 1
        self._walker = Walker(self._paths, verdicts, is_odd, terrain.rules.reach)

    def coverage(self, rows: Cells, *, presolve: Presolve | None = None, threads: int = 1) -> Coverage:
        """Return the matrix for some of the floors. It is the same for any number of threads."""
        column_of = np.zeros(len(self._paths.cells), np.uint32)
        if presolve:
            walk = self._walker.walk(rows, Collect.HARD_ROWS, favoured=presolve.favoured, threads=threads)
            column_of[self._outshone(walk, presolve.worth)] = _LEFT_OUT
        else:
            walk = self._walker.walk(rows, Collect.EVERY_ROW, threads=threads)
        packed = walk.batch_sizes, walk.sites, walk.words, column_of
        sizes, site_nodes = np.zeros(len(rows), np.uint32), np.empty(np.count_nonzero(walk.outshines), np.uint32)
        site_nodes = site_nodes[: _number_and_count(*packed, site_nodes, sizes)]
        ends = np.cumsum(sizes, dtype=np.uint32)
        columns = np.empty(sizes.sum(), np.uint32)
        _fill_rows(*packed, ends - sizes, columns)
        kept = sizes > 0 if presolve else np.ones(len(rows), np.bool_)
        return Coverage(
            floors=self._floors[rows[kept]],
            sites=self._paths.cells[site_nodes],
            row_start=np.concatenate([[0], ends[kept]]).astype(np.uint32),
            columns=columns,
            kept=kept,
            lightable=walk.reasons == Reason.LIGHTABLE,
            site_nodes=site_nodes,
        )

    def load(self, rows: Cells, weights: Floats) -> Floats:
        """Return, for each node that is a site, the weight of some floors that it lights."""
        load = np.zeros(len(self._paths.cells))
        if len(rows):
            matrix = self.coverage(rows)
            weight_of_entry = np.repeat(weights, np.diff(matrix.row_start))
            load[matrix.site_nodes] = np.bincount(matrix.columns, weight_of_entry)
        return load

    def is_among(self, cells: Cells) -> Flags:
        """Flag the nodes that are one of some cells."""
        return np.isin(self._paths.cells, cells)

    def reasons(self) -> Bytes:
        return self._walker.walk(np.arange(len(self._floors)), Collect.NOTHING).reasons

    def _outshone(self, walk: Walk, worth: Floats | None) -> Cells:
        """Return the sites that one beside them replaces. Of two that are alike, the lower node stays."""
        sites = np.flatnonzero(walk.outshines)
        bits, outshone = walk.outshines[sites], []
        for direction in range(6):
            weaker = sites[bits & (1 << direction) == 0]
            stronger = self._paths.around[weaker, direction]
            lights_more = walk.outshines[stronger] & (1 << (direction ^ 1)) != 0
            gives_way = lights_more | (stronger < weaker)
            if worth is not None:
                gain = worth[stronger] - worth[weaker]
                gives_way = np.where(gain == 0, gives_way, gain > 0)
            outshone.append(weaker[gives_way])
        return np.concatenate(outshone)


@kernel
def _number_and_count(
    batch_sizes: Index, sites: Index, words: Words, column_of: Index, site_nodes: Index, sizes: Index
) -> int:
    """Count each row's sites, and number the sites from 1 as they appear, so that near ones have near numbers."""
    n_sites = start = 0
    for batch in range(len(batch_sizes)):
        its_sizes = sizes[batch * BATCH :]
        for i in range(start, start + batch_sizes[batch]):
            node, word = sites[i], words[i]
            if column_of[node] == 0:
                site_nodes[n_sites] = node
                n_sites += 1
                column_of[node] = n_sites
            while word and column_of[node] != _LEFT_OUT:
                its_sizes[trailing_zeros(word)] += 1
                word &= word - np.uint64(1)
        start += batch_sizes[batch]
    return n_sites


@kernel
def _fill_rows(batch_sizes: Index, sites: Index, words: Words, column_of: Index, cursor: Index, columns: Index) -> None:
    start = 0
    for batch in range(len(batch_sizes)):
        its_cursor = cursor[batch * BATCH :]
        for i in range(start, start + batch_sizes[batch]):
            number, word = column_of[sites[i]], words[i]
            while word and number != _LEFT_OUT:
                row = trailing_zeros(word)
                columns[its_cursor[row]] = number - 1
                its_cursor[row] += 1
                word &= word - np.uint64(1)
        start += batch_sizes[batch]
