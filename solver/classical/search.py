"""Row-weighting local search: hold one column fewer than the best cover, and swap until that covers too."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from solver.cover import Cover, Flags, Floats, Index, Ints
from solver.kernels import inlined, kernel

_SAMPLE = 64
"""How many chosen columns compete for removal. A look at all of them would cost more than the swap."""


def search(
    cover: Cover, start: Flags, steps: int, *, seed: int, target: int = 1, weights: Floats | None = None
) -> Flags:
    """Return the smallest cover met in so many swaps from the cover `start`, or the first of `target` columns."""
    weight = np.ones(cover.n_rows) if weights is None else np.ceil(weights)
    count = cover.times_covered(start)
    owner = cover.by_column.spread(start * np.arange(cover.n_columns, dtype=float))
    score = np.bincount(owner[count == 1].astype(np.int64), weight[count == 1], cover.n_columns).astype(np.int64)
    row_state = np.zeros((4, cover.n_rows), np.uint32)
    row_state[0], row_state[1] = count, owner % 2**32
    chosen = np.flatnonzero(start).astype(np.uint32)
    best = chosen.copy()
    ages = np.zeros((2, cover.n_columns), np.int64)
    state = weight.astype(np.int64), *row_state, score, *ages, chosen, best, np.array([seed], np.int64)
    size = _search(*cover.arrays, *state, steps, max(target, 1))
    return cover.flags(best[:size])


@inlined
def _random(state: Ints, below: int) -> int:
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return (((state[0] >> 33) & 0x7FFFFFFF) * below) >> 31


@kernel
def _search(
    row_start: Index,
    columns: Index,
    column_start: Index,
    rows: Index,
    weight: Ints,
    count: Index,
    owner: Index,
    dark: Index,
    dark_place: Index,
    score: NDArray[np.int64],
    changed: Ints,
    banned_until: Ints,
    chosen: Index,
    best: Index,
    random: Ints,
    steps: int,
    target: int,
) -> int:
    """`owner` is the sum of a row's chosen columns: the column itself when there is only one.

    `score` is the weight that a chosen column would lose, or that another would gain.
    """
    size = best_size = len(chosen)
    n_dark, last_added = 0, -1
    for step in range(1, steps + 1):
        complete = n_dark == 0
        if complete:
            best_size = size
            for i in range(size):
                best[i] = chosen[i]
            if size <= target:
                break

        # Lift the column that loses least, and of those the one that has stood longest.
        sampled = size > _SAMPLE and not complete
        place, least, oldest = 0, 2**62, 0
        for n in range(_SAMPLE if sampled else size):
            i = _random(random, size) if sampled else n
            column = chosen[i]
            loss = score[column]
            if loss <= least and (loss < least or changed[column] < oldest) and (complete or column != last_added):
                place, least, oldest = i, loss, changed[column]
        out = chosen[place]
        size -= 1
        chosen[place] = chosen[size]
        loss = score[out]
        for k in range(column_start[out], column_start[out + 1]):
            row = rows[k]
            count[row] -= 1
            owner[row] -= out
            if count[row] == 0:
                dark[n_dark], dark_place[row] = row, n_dark
                n_dark += 1
                row_weight = weight[row]
                for j in range(row_start[row], row_start[row + 1]):
                    score[columns[j]] += row_weight
            elif count[row] == 1:
                score[owner[row]] += weight[row]
        score[out], changed[out] = loss, step
        if complete or n_dark == 0:
            continue
        banned_until[out] = step + 1 + _random(random, 3)

        # Of the columns of one dark row, add that which gains most, and of those the one that has waited longest.
        row = dark[_random(random, n_dark)]
        into, most, oldest = out, -1, 0
        for k in range(row_start[row], row_start[row + 1]):
            column = columns[k]
            gain = score[column]
            if gain >= most and (gain > most or changed[column] < oldest) and banned_until[column] <= step:
                into, most, oldest = column, gain, changed[column]
        chosen[size], last_added = into, np.int64(into)  # type: ignore[assignment]
        size += 1
        gain = score[into]
        for k in range(column_start[into], column_start[into + 1]):
            row = rows[k]
            if count[row] == 0:
                n_dark -= 1
                moved = dark[n_dark]
                dark[dark_place[row]], dark_place[moved] = moved, dark_place[row]
                row_weight = weight[row]
                for j in range(row_start[row], row_start[row + 1]):
                    score[columns[j]] -= row_weight
            elif count[row] == 1:
                score[owner[row]] -= weight[row]
            count[row] += 1
            owner[row] += into
        score[into], changed[into] = gain, step

        for i in range(n_dark):
            row = dark[i]
            weight[row] += 1
            for k in range(row_start[row], row_start[row + 1]):
                score[columns[k]] += 1
    return best_size
