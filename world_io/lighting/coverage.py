"""The matrix of which sites light which floors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.traits import OPAQUE
from world_io.lighting.light import States, Table, faces_meet, kernel
from world_io.lighting.sites import Reason, Sites, judge
from world_io.volume import Cells

Index = NDArray[np.uint32]

# What is remembered of a cell: six bits for the ways out of it, two flags, then its verdict or its column.
_SEEN, _SLOW, _SHIFT = 64, 128, 8
_FIRST_COLUMN = 8
_PERMITTED, _NO_SITE = Reason.LIGHTABLE.value, Reason.NO_SITE.value
_BALL = 4992
"""More than the cells within 15 steps."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """Floor `r` is lit by the sites `columns[row_start[r]:row_start[r + 1]]`."""

    floors: Cells
    sites: Cells
    row_start: Index
    columns: Index

    def own_columns(self) -> Cells:
        """Return the site in each floor's own cell, or -1."""
        if not len(self.sites):
            return np.full(len(self.floors), -1)
        order = np.argsort(self.sites)
        nearest = order[np.minimum(np.searchsorted(self.sites, self.floors, sorter=order), len(order) - 1)]
        return np.where(self.sites[nearest] == self.floors, nearest, -1)


def coverage(sites: Sites, floors: Cells) -> Coverage:
    _, site_cells, row_start, columns = _explore(sites, floors, True)
    return Coverage(floors, site_cells, row_start, columns)


def reasons(sites: Sites, floors: Cells) -> NDArray[np.uint8]:
    """Return the Reason why each of some floors is dark."""
    found = _explore(sites, floors, False)[0]
    if sites.fenced is not None:
        found[sites.fenced[floors]] = Reason.FENCED
    return found


def _explore(sites: Sites, floors: Cells, collect: bool) -> tuple[NDArray[np.uint8], Cells, Index, Index]:
    terrain = sites.terrain
    known = np.zeros(len(terrain.states), np.uint32)
    tables = terrain.flags, terrain.cost, terrain.shadow
    verdicts, row_start = np.empty(len(floors), np.uint8), np.zeros(len(floors) + 1, np.uint32)
    # Memory that is never written costs nothing, so these start roomy.
    columns, site_cells = np.empty(256 * len(floors) + _BALL, np.uint32), np.empty(16 * len(floors) + _BALL, np.int64)
    done = n_sites = 0
    while True:
        done, n_sites = _walk(
            terrain.states, *tables, terrain.steps, sites.test, terrain.rules.reach, floors, collect,
            known, verdicts, row_start, columns, site_cells, done, n_sites,
        )  # fmt: skip
        if done == len(floors):
            return verdicts, site_cells[:n_sites], row_start, columns[: row_start[-1]]
        columns, site_cells = _roomier(columns, int(row_start[done])), _roomier(site_cells, n_sites)


def _roomier(array: NDArray[Any], used: int) -> NDArray[Any]:
    if used + _BALL <= len(array):
        return array
    larger = np.empty(2 * len(array), array.dtype)
    larger[:used] = array[:used]
    return larger


@kernel
def _walk(
    states: States,
    flags: Table,
    cost: Table,
    shadow: Table,
    steps: Cells,
    test: Any,
    reach: int,
    floors: Cells,
    collect: bool,
    known: Index,
    verdicts: NDArray[np.uint8],
    row_start: Index,
    columns: Index,
    site_cells: Cells,
    first_row: int,
    n_sites: int,
) -> tuple[int, int]:
    """Walk from each floor against the light, breadth first, until the floors or the room run out."""
    queue = np.empty(OPAQUE * _BALL, np.uint32)
    waited = np.zeros(OPAQUE * _BALL, np.uint8)
    for row in range(first_row, len(floors)):
        size = np.int64(row_start[row])
        if size + _BALL > len(columns) or n_sites + _BALL > len(site_cells):
            return row, n_sites
        queue[0], head, tail, best = floors[row], 0, 1, _NO_SITE
        known[queue[0]] |= _SEEN
        for distance in range(reach + 1):
            level_end = tail
            for i in range(head, level_end):
                cell = queue[i]
                facts = np.int64(known[cell])
                if facts >> _SHIFT == 0:
                    state = states[cell]
                    for direction in range(6):
                        other = states[cell + steps[direction]]
                        if cost[other] < OPAQUE and not faces_meet(shadow[state], shadow[other], direction):
                            facts |= 1 << direction
                    verdict = judge(states, flags, steps, test, np.int64(cell))
                    if verdict == _PERMITTED:
                        site_cells[n_sites], verdict = cell, _FIRST_COLUMN + n_sites
                        n_sites += 1
                    facts |= verdict << _SHIFT | _SLOW * (cost[state] > 1)
                    known[cell] = facts
                verdict = facts >> _SHIFT
                columns[np.uint64(size)] = verdict - _FIRST_COLUMN
                size += verdict >= _FIRST_COLUMN
                best = min(best, verdict)
                if distance == reach:
                    continue
                if facts & _SLOW and waited[i] + 1 < cost[states[cell]]:
                    queue[tail], waited[tail] = cell, waited[i] + 1
                    tail += 1
                    continue
                # Without branches: which ways are open is too random to predict.
                for direction in range(6):
                    there = np.uint32(cell + steps[direction])
                    new = facts >> direction & ~(np.int64(known[there]) >> 6) & 1
                    known[there] |= new << 6
                    queue[np.uint64(tail)] = there
                    tail += new
            head = level_end
            if not collect and size > row_start[row]:
                break
        for i in range(tail):
            known[queue[i]] &= ~np.uint32(_SEEN)
            waited[i] = 0
        verdicts[row] = _PERMITTED if size > row_start[row] else best
        row_start[row + 1] = size if collect else 0
    return len(floors), n_sites
