"""The matrix of which sites light which floors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from world_io.blocks.traits import OPAQUE, Flag
from world_io.kernels import kernel
from world_io.lighting.light import States, Table, faces_meet
from world_io.lighting.sites import Reason, Sites, judge
from world_io.volume import Cells

Index = NDArray[np.uint32]

# What is remembered of a cell: six bits for the ways out of it, then its verdict or its column.
_SHIFT, _FIRST_COLUMN = 6, len(Reason) + 1
_PERMITTED, _NO_SITE = Reason.LIGHTABLE.value, Reason.NO_SITE.value
_NUMBERED = 1 << 31
_AIR = Flag.AIR.value
_BATCH = 64
"""Floors that are walked from at once, one for each bit of a word."""
_NEARBY = _BATCH * 4096
"""No more cells than this lie within 14 steps of a batch."""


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
    columns, site_cells = (
        np.empty(384 * len(floors) + _NEARBY, np.uint32),
        np.empty(8 * len(floors) + _NEARBY, np.int64),
    )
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
    if used + _NEARBY <= len(array):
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
    """Walk against the light from 64 floors at a time, until the floors or the room run out.

    The cells near a batch are numbered from 1, nearest first. Each then gets a word whose bits say which of the
    floors it reaches, and that word is grown one step at a time.
    """
    cells, facts = np.empty(_NEARBY + 1, np.uint32), np.empty(_NEARBY + 1, np.uint32)
    around = np.empty(6 * (_NEARBY + 1), np.uint32)
    within = np.empty(reach + 1, np.int64)
    cursor = np.empty(_BATCH, np.uint32)
    for batch in range(first_row, len(floors), _BATCH):
        rows = min(_BATCH, len(floors) - batch)
        if row_start[batch] + _NEARBY > len(columns) or n_sites + _NEARBY > len(site_cells):
            return batch, n_sites
        # While a cell is near the batch, `known` holds its number, and `facts` keeps what was there.
        for i in range(1, rows + 1):
            cells[i] = floors[batch + i - 1]
            facts[i], known[cells[i]] = known[cells[i]], _NUMBERED | i
        head, tail = 1, rows + 1
        for distance in range(reach + 1):
            within[distance] = tail
            for i in range(head, tail):
                cell = cells[i]
                if facts[i] == 0:
                    verdict = (
                        judge(states, flags, steps, test, np.int64(cell)) if flags[states[cell]] & _AIR else _NO_SITE
                    )
                    if verdict == _PERMITTED:
                        site_cells[n_sites], verdict = cell, _FIRST_COLUMN + n_sites
                        n_sites += 1
                    fact = verdict << _SHIFT
                    for direction in range(6):
                        other = states[np.uint32(cell + steps[direction])]
                        fact |= (
                            cost[other] < OPAQUE and not faces_meet(shadow[states[cell]], shadow[other], direction)
                        ) << direction
                    facts[i] = fact
                ways = facts[i]
                for direction in range(6):
                    number = 0
                    if ways >> direction & 1:
                        there = np.uint32(cell + steps[direction])
                        if known[there] < _NUMBERED and distance < reach:
                            cells[tail], facts[tail], known[there] = there, known[there], _NUMBERED | tail
                            tail += 1
                        number = known[there] - _NUMBERED if known[there] >= _NUMBERED else 0
                    around[6 * i + direction] = number
            head = within[distance]
        reached = _grow(around, cells, states, cost, within, rows)

        verdicts[batch : batch + rows], cursor[:] = _NO_SITE, 0
        by_verdict = np.zeros(_FIRST_COLUMN + 1, np.uint64)
        for i in range(1, tail):
            known[cells[i]] = facts[i]
            verdict, word = facts[i] // (1 << _SHIFT), reached[i]
            by_verdict[verdict if verdict < _FIRST_COLUMN else _PERMITTED] |= word
            while collect and verdict >= _FIRST_COLUMN and word:
                cursor[trailing_zeros(word)] += 1
                word &= word - np.uint64(1)
        for row in range(rows):
            for verdict in range(_NO_SITE, 0, -1):
                if by_verdict[verdict] >> np.uint64(row) & np.uint64(1):
                    verdicts[batch + row] = verdict
            row_start[batch + row + 1] = row_start[batch + row] + cursor[row]
            cursor[row] = row_start[batch + row]
        for i in range(1, tail if collect else 0):
            verdict, word = facts[i] // (1 << _SHIFT), reached[i]
            while verdict >= _FIRST_COLUMN and word:
                row = trailing_zeros(word)
                columns[cursor[row]] = verdict - _FIRST_COLUMN
                cursor[row] += 1
                word &= word - np.uint64(1)
    return len(floors), n_sites


@kernel
def _grow(around: Index, cells: Index, states: States, cost: Table, within: Cells, rows: int) -> NDArray[np.uint64]:
    """Return, for each numbered cell, the floors that it reaches. `within[d]` cells lie within `d` steps."""
    size = within[-1]
    reached = np.zeros(size, np.uint64)
    # What a cell passes on at each step. One that costs more than 1 passes its word on that much later.
    passed = np.zeros((len(within) + 1, size), np.uint64)
    delay = np.empty(size, np.uint8)
    for i in range(1, size):
        delay[i] = cost[states[cells[i]]]
    for row in range(rows):
        reached[row + 1] = np.uint64(1) << np.uint64(row)
    for distance in range(len(within)):
        offered = passed[distance]
        for i in range(1, within[distance]):
            word = reached[i]
            for direction in range(6):
                word |= offered[around[6 * i + direction]]
            reached[i] = word
            passed[min(distance + delay[i], len(within)), i] = word
    return reached
