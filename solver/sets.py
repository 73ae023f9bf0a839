"""A list of sets of numbers in two flat arrays: a sparse matrix, read in one direction."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.crew import ALONE, Crew
from solver.kernels import kernel

# Unsigned indices spare the kernels numba's test for negative ones.
Index = NDArray[np.uint32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

_DROPPED = np.uint32(2**32 - 1)


def indices(flags: Flags) -> Index:
    return flags.nonzero()[0].astype(np.uint32)


class Sets(NamedTuple):
    """Set `s` holds `items[start[s]:start[s + 1]]`, and every item is below `width`."""

    start: Index
    items: Index
    width: int

    @property
    def length(self) -> int:
        return len(self.start) - 1

    @property
    def sizes(self) -> Index:
        return self.start[1:] - self.start[:-1]

    def members(self, one: int) -> Index:
        return self.items[self.start[one] : self.start[one + 1]]

    def transposed(self, crew: Crew = ALONE) -> Sets:
        """For each item, list the sets that hold it."""
        every = np.arange(self.length, dtype=np.uint32)
        shares = [every[share] for share in crew.shares(self.length, len(self.items))]
        cursors = crew.map(self.tally, shares)
        start = np.zeros(self.width + 1, np.uint32)
        np.cumsum(sum(cursors), out=start[1:])
        # Within each item's list, a thread writes where the thread before it will stop.
        place = start[:-1]
        for cursor in cursors:
            cursor[:], place = place, place + cursor
        owners = np.empty(start[-1], np.uint32)
        crew.map(lambda task: _file(self.start, self.items, *task, owners), zip(shares, cursors, strict=True))
        return Sets(start, owners, self.length)

    def cut(self, taken: Index, kept: Index, crew: Crew = ALONE) -> Sets:
        """Return the `taken` sets with only the `kept` items, both numbered anew in the order given."""
        number = np.full(self.width, _DROPPED, np.uint32)
        number[kept] = np.arange(len(kept), dtype=np.uint32)
        sizes = self.start[taken + 1] - self.start[taken]

        def copy(share: slice) -> Sets:
            start = np.zeros(share.stop - share.start + 1, np.uint32)
            items = np.empty(int(sizes[share].sum()) + 1, np.uint32)
            _copy(self.start, self.items, taken[share], number, start, items)
            return Sets(start, items[: start[-1]], len(kept))

        shares = crew.shares(len(taken), int(sizes.sum()) if crew.threads > 1 else 0)
        return _joined(crew.map(copy, shares))

    def tally(self, taken: Index) -> Index:
        """For each item, count the `taken` sets that hold it."""
        counts = np.zeros(self.width, np.uint32)
        _count(self.start, self.items, taken, counts)
        return counts

    def sums(self, values: NDArray[Any], crew: Crew = ALONE) -> Floats:
        """For each set, add up the values of its items."""
        totals, values = np.empty(self.length), np.ascontiguousarray(values, np.float64)
        if crew.threads == 1:
            add_up(self.start, self.items, values, totals)
        else:
            shares = crew.shares(self.length, len(self.items))
            crew.map(lambda share: add_up(self.start[share.start :], self.items, values, totals[share]), shares)
        return totals

    def spread(self, values: Floats) -> Floats:
        """For each item, add up the values of the sets that hold it. Sets of value 0 cost nothing."""
        totals = np.zeros(self.width)
        _spread(self.start, self.items, values, totals)
        return totals


def _joined(runs: list[Sets]) -> Sets:
    if len(runs) == 1:
        return runs[0]
    start = np.concatenate([[0], *(run.sizes for run in runs)]).cumsum().astype(np.uint32)
    return Sets(start, np.concatenate([run.items for run in runs]), runs[0].width)


@kernel
def _copy(start: Index, items: Index, taken: Index, number: Index, new_start: Index, new_items: Index) -> None:
    size = np.uint64(0)
    for n in range(len(taken)):
        for k in range(start[taken[n]], start[taken[n] + 1]):
            new_items[size] = item = number[items[k]]
            size += np.uint64(item != _DROPPED)
        new_start[n + 1] = size


@kernel
def _count(start: Index, items: Index, taken: Index, counts: Index) -> None:
    for one in taken:
        for k in range(start[one], start[one + 1]):
            item = items[k]
            counts[item] += 1


@kernel
def _file(start: Index, items: Index, taken: Index, cursor: Index, owners: Index) -> None:
    for one in taken:
        for k in range(start[one], start[one + 1]):
            item = items[k]
            place = cursor[item]
            owners[place] = one
            cursor[item] = place + 1


@kernel
def add_up(start: Index, items: Index, values: Floats, totals: Floats) -> None:
    # Four sums at once keep the processor busy, and in a fixed order they round alike on every machine.
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for number in range(len(totals)):
        k, end = np.uint64(start[number]), np.uint64(start[number + 1])
        a = b = c = d = 0.0
        while k + four <= end:
            a += values[items[k]]
            b += values[items[k + one]]
            c += values[items[k + two]]
            d += values[items[k + three]]
            k += four
        while k < end:
            a += values[items[k]]
            k += one
        totals[number] = (a + b) + (c + d)


@kernel
def _spread(start: Index, items: Index, values: Floats, totals: Floats) -> None:
    for one in range(len(values)):
        value = values[one]
        if value != 0:
            for k in range(start[one], start[one + 1]):
                item = items[k]
                totals[item] += value
