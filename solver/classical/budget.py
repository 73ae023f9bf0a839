"""Maximum coverage: the most rows with a fixed number of columns."""

from __future__ import annotations

import numpy as np

from solver.classical.greedy import greedy_order
from solver.clock import Clock
from solver.cover import Cover, Flags, Index, Ints
from solver.kernels import kernel

_DEFAULT_ROUNDS = 4
_SWAPS_PER_COLUMN = 20


def greedy_budget(cover: Cover, budget: int) -> Flags:
    return cover.flags(greedy_order(cover, limit=budget)[0])


def swap(cover: Cover, chosen: Flags, seed: int, clock: Clock) -> Flags:
    """Lift two columns that lie near each other, put back the best two, and keep that if it is no worse."""
    random = np.random.default_rng(seed)
    picks = np.flatnonzero(chosen)
    for _ in clock.rounds(_DEFAULT_ROUNDS):
        draws = random.integers(2**31, size=(min(_SWAPS_PER_COLUMN * len(picks), 5000), 5))
        _swap(*cover.arrays, picks, draws)
    return cover.flags(picks)


@kernel
def _swap(row_start: Index, columns: Index, column_start: Index, rows: Index, picks: Ints, draws: Ints) -> None:
    counts = np.zeros(len(row_start) - 1, np.int64)
    gain = np.zeros(len(column_start) - 1, np.int64)
    place = np.full(len(gain), -1, np.int64)

    def change(column: int, by: int) -> int:
        """Add or lift a column, and return the change in covered rows."""
        flipped = 0
        for k in range(column_start[column], column_start[column + 1]):
            row = rows[k]
            counts[row] += by
            if counts[row] == max(by, 0):
                flipped += by
                for j in range(row_start[row], row_start[row + 1]):
                    gain[columns[j]] -= by
        return flipped

    def any_of(start: Index, items: Index, one: int, draw: int) -> int:
        return np.int64(items[start[one] + draw % np.int64(start[one + 1] - start[one])])  # type: ignore[return-value]

    for column in columns:
        gain[column] += 1
    for i in range(len(picks)):
        change(picks[i], 1)
        place[picks[i]] = i
    for draw in draws:
        first = draw[0] % len(picks)
        near = any_of(row_start, columns, any_of(column_start, rows, picks[first], draw[1]), draw[2])
        row = any_of(column_start, rows, near, draw[3])
        second = first
        for k in range(row_start[row], row_start[row + 1]):
            if place[columns[k]] >= 0 and place[columns[k]] != first:
                second = place[columns[k]]
        lifted = [first] if second == first else [first, second]
        before = [picks[i] for i in lifted]
        delta = 0
        for column in before:
            delta += change(column, -1)
            place[column] = -1
        for i in lifted:
            # Half the time the first goes to a neighbour, since greedy alone would undo the move.
            picks[i] = near if i == first and draw[4] % 2 and gain[near] else np.argmax(gain)
            delta += change(picks[i], 1)
        if delta < 0:
            for n, i in enumerate(lifted):
                change(picks[i], -1)
                picks[i] = before[n]
                change(picks[i], 1)
        for i in lifted:
            place[picks[i]] = i
