"""Row-weighting local search: hold one column fewer than the best cover, and swap until that covers too."""

from __future__ import annotations

import numpy as np

from solver.cover import Cover, Flags, Index, Ints
from solver.kernels import inlined, kernel

_SAMPLE = 64
"""How many chosen columns compete for removal. A look at all of them would cost more than the swap."""

# Places in the array of counters that lasts between calls.
_STEP, _CHOSEN, _DARK, _BEST, _RANDOM, _LAST_ADDED = range(6)


class Search:
    """A search that can be paused, and that takes the same steps however it is sliced."""

    def __init__(self, cover: Cover, start: Flags, seed: int) -> None:
        self.cover = cover
        self.best = start.copy()
        self._rows = np.zeros((5, cover.n_rows), np.int64)
        self._rows[0] = 1
        self._columns = np.zeros((5, cover.n_columns), np.int64)
        self._counters = np.array([0, 0, 0, start.sum(), seed % 2**31, -1], np.int64)

    @property
    def count(self) -> int:
        return int(self._counters[_BEST])

    def run(self, steps: int, target: int) -> None:
        """Take some more steps, or stop at a cover of `target` columns."""
        _search(*self.cover.arrays, self._rows, self._columns, self._counters, self.best, steps, max(target, 1))


@inlined
def _random(counters: Ints, below: int) -> int:
    counters[_RANDOM] = counters[_RANDOM] * 6364136223846793005 + 1442695040888963407
    return (((counters[_RANDOM] >> 33) & 0x7FFFFFFF) * below) >> 31


@kernel
def _search(
    row_start: Index,
    columns: Index,
    column_start: Index,
    rows: Index,
    row_state: Ints,
    column_state: Ints,
    counters: Ints,
    best: Flags,
    steps: int,
    target: int,
) -> None:
    # `owner` is the XOR of a row's chosen columns: the column itself when there is only one.
    weight, count, owner, dark, dark_place = (row_state[0], row_state[1], row_state[2], row_state[3], row_state[4])
    # `score` is the weight that a chosen column would lose, or that another would gain.
    score, changed, chosen, chosen_place = column_state[0], column_state[1], column_state[2], column_state[3]
    banned_until = column_state[4]

    def add(column: int) -> None:
        chosen[counters[_CHOSEN]], chosen_place[column] = column, counters[_CHOSEN]
        counters[_CHOSEN] += 1
        changed[column], gain = counters[_STEP], score[column]
        for k in range(column_start[column], column_start[column + 1]):
            row = rows[k]
            row_weight = weight[row]
            if count[row] == 0:
                counters[_DARK] -= 1
                moved = dark[counters[_DARK]]
                dark[dark_place[row]], dark_place[moved] = moved, dark_place[row]
                for j in range(row_start[row], row_start[row + 1]):
                    score[columns[j]] -= row_weight
            elif count[row] == 1:
                score[owner[row]] -= row_weight
            count[row] += 1
            owner[row] ^= column
        score[column] = gain

    def remove(column: int) -> None:
        counters[_CHOSEN] -= 1
        moved = chosen[counters[_CHOSEN]]
        chosen[chosen_place[column]], chosen_place[moved] = moved, chosen_place[column]
        changed[column], loss = counters[_STEP], score[column]
        for k in range(column_start[column], column_start[column + 1]):
            row = rows[k]
            row_weight = weight[row]
            count[row] -= 1
            owner[row] ^= column
            if count[row] == 0:
                dark[counters[_DARK]], dark_place[row] = row, counters[_DARK]
                counters[_DARK] += 1
                for j in range(row_start[row], row_start[row + 1]):
                    score[columns[j]] += row_weight
            elif count[row] == 1:
                score[owner[row]] += row_weight
        score[column] = loss

    if counters[_STEP] == 0:
        for row in range(len(weight)):
            dark[row] = dark_place[row] = row
            for k in range(row_start[row], row_start[row + 1]):
                score[columns[k]] += weight[row]
        counters[_DARK] = len(weight)
        for column in range(len(best)):
            if best[column]:
                add(column)

    for _ in range(steps):
        counters[_STEP] += 1
        size = counters[_CHOSEN]
        if counters[_DARK] == 0 and size < counters[_BEST]:
            counters[_BEST] = size
            best[:] = False
            for i in range(size):
                best[chosen[i]] = True
        if counters[_BEST] <= target:
            return
        complete = counters[_DARK] == 0
        sampled = size > _SAMPLE and not complete
        out = -1
        for i in range(_SAMPLE if sampled else size):
            column = chosen[_random(counters, size) if sampled else i]
            if column == counters[_LAST_ADDED] and size > 1 and not complete:
                continue
            if out < 0 or (score[column], changed[column]) < (score[out], changed[out]):
                out = column
        remove(out)
        if complete or counters[_DARK] == 0:
            continue
        banned_until[out] = counters[_STEP] + 1 + _random(counters, 3)
        row = dark[_random(counters, counters[_DARK])]
        into = -1
        for k in range(row_start[row], row_start[row + 1]):
            column = columns[k]
            if banned_until[column] > counters[_STEP]:
                continue
            if into < 0 or (score[column], changed[into]) > (score[into], changed[column]):
                into = column
        if into < 0:
            into = out
        add(into)
        counters[_LAST_ADDED] = into
        for i in range(counters[_DARK]):
            row = dark[i]
            weight[row] += 1
            for k in range(row_start[row], row_start[row + 1]):
                score[columns[k]] += 1
