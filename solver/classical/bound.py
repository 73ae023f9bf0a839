"""The LP relaxation and its dual, by a primal-dual first-order method."""

from __future__ import annotations

import numpy as np

from solver.classical.greedy import greedy_order
from solver.cover import Cover, Flags, Floats, Index
from solver.crew import ALONE, Crew
from solver.kernels import kernel
from solver.sets import Sets, add_up, indices

GRAIN = 2.0**-20
"""Feasible duals are multiples of this, so that their sums are exact."""
_USED = 0.01
_FIRST_ITERATIONS = 12
_MOST_ITERATIONS = 60
_LEAST_WORK = 400_000
"""Entries to go through in an epoch. Below this, choosing its rows and columns costs more than the iterations."""
_WIDEST_MARGIN, _NARROWEST_MARGIN = 0.1, 0.005
_EVEN_SHARE = 0.7
"""A variable's step grows with its value, plus this much of the mean value."""
_DUAL_WEIGHT = 0.4
_LEAST_SUM = 0.3
"""Keeps the step finite for a row or column that has no partner in this epoch."""

_Side = tuple[Floats, Floats, Floats, Floats, Floats]
"""Of the primal or the dual: its values, the sums it wants, its steps, where it started, and the sums it has."""


class Relaxation:
    """`min costs·x` with `Dx ≥ 1` and `x ≥ 0`, and its dual `max 1·y` with `Dᵀy ≤ costs`, a little at a time."""

    def __init__(self, cover: Cover, costs: Floats | None = None) -> None:
        self.cover = cover
        self.costs = np.ones(cover.n_columns) if costs is None else costs
        self.primal = np.full(cover.n_columns, cover.n_rows / cover.entries)
        self.dual = np.full(cover.n_rows, cover.n_columns / cover.entries)
        self.feasible = np.zeros(cover.n_rows)
        """The best dual so far under which no column carries more than its cost."""
        self._epoch = 0

    @property
    def bound(self) -> int:
        """The fewest columns of a cover, if all cost 1."""
        used = self.feasible > 0
        groups, _ = self.cover.select(used).labels()
        # No column serves two groups, so each needs a whole number of its own.
        return int(np.ceil(np.bincount(groups, self.feasible[used])).sum())

    def loads(self) -> Floats:
        """Return the dual weight on each column. Good covers are made of those that carry nearly 1."""
        return self.cover.by_row.spread(self.dual)

    def favoured(self, margin: float) -> Flags:
        """Flag the columns that the LP uses or loads to within `margin`, and enough others to cover every row."""
        columns = self.primal > _USED
        if margin:
            columns |= self.loads() > 1 - margin
        columns[greedy_order(self.cover, columns)[0]] = True
        return columns

    def run(self, epochs: int, crew: Crew = ALONE) -> None:
        # A small problem's epochs are long from the start.
        is_small = self.cover.entries * _MOST_ITERATIONS <= _LEAST_WORK
        for _ in range(-(-epochs // 2) if is_small else epochs):
            self._run_epoch(crew)
        feasible = made_feasible(self.cover.by_row, self.dual, self.costs)
        if feasible.sum() > self.feasible.sum():
            self.feasible = feasible

    def _run_epoch(self, crew: Crew) -> None:
        """Iterate on the rows and columns that are in use or nearly tight. Those soon hold few of the entries."""
        cover = self.cover
        if self._epoch == 0:
            rows, columns = np.arange(cover.n_rows, dtype=np.uint32), np.arange(cover.n_columns, dtype=np.uint32)
            by_row, by_column = cover.by_row, cover.by_column
            self.primal /= np.maximum(by_column.sums(by_row.sums(self.primal, crew), crew), 1) / np.maximum(
                by_column.sizes, 1
            )
            self.dual /= by_row.sums(by_column.sums(self.dual, crew), crew) / by_row.sizes
        else:
            margin = max(_NARROWEST_MARGIN, _WIDEST_MARGIN * 0.6**self._epoch)
            sides = (cover.by_column, self.primal), (cover.by_row, self.dual)
            lit, loads = crew.given(cover.entries).map(lambda side: side[0].spread(side[1]), sides)
            rows = indices((self.dual > 0) | (lit < 1 + margin))
            columns = indices((self.primal > 0) | (loads > self.costs - margin))
            by_row = cover.by_row.cut(rows, columns, crew)
            by_column = by_row.transposed(crew)
        iterations = max(_FIRST_ITERATIONS * 1.3 ** min(self._epoch, 20), _LEAST_WORK / cover.entries)
        x, y = self.primal[columns], self.dual[rows]
        if len(x) and len(y):
            _iterate(by_row, by_column, self.costs[columns], x, y, int(min(iterations, _MOST_ITERATIONS)), crew)
        self.primal[columns], self.dual[rows] = np.minimum(x, 1), np.minimum(y, 1)
        self._epoch += 1


def made_feasible(by_row: Sets, dual: Floats, room: Floats) -> Floats:
    """Lower a dual until no column carries more than its room, then take up the slack."""
    y = np.floor(dual / GRAIN) * GRAIN
    left = np.floor(room / GRAIN) * GRAIN - by_row.spread(y)
    used, unused = indices(y > 0), indices(y == 0)
    for rows, most in (used, 0.0), (used, np.inf), (unused, np.inf):
        _fit(by_row.start, by_row.items, rows, left, y, most)
    return y


def _iterate(by_row: Sets, by_column: Sets, costs: Floats, x: Floats, y: Floats, iterations: int, crew: Crew) -> None:
    """Run PDHG, with reflection and Halpern's pull towards the start.

    By Schur's test the steps `u / Dᵀv` and `v / Du` converge for any positive u and v. Taking those near x and y gives
    long steps to the few variables that matter.
    """
    u, v = x + _EVEN_SHARE * x.mean() + GRAIN, (y + _EVEN_SHARE * y.mean() + GRAIN) * _DUAL_WEIGHT
    x_step = u / np.maximum(by_column.sums(v, crew), _LEAST_SUM)
    y_step = -v / np.maximum(by_row.sums(u, crew), _LEAST_SUM)
    primal = x, costs, x_step, x.copy(), x.copy()
    dual = y, np.ones(len(y)), y_step, y.copy(), y.copy()
    pulls = np.append(1 / np.arange(2, iterations + 1), 0)
    if len(crew.shares(len(y), len(by_row.items))) == 1:
        _steps(by_row.start, by_row.items, by_column.start, by_column.items, primal, dual, pulls)
        return
    for pull in pulls.tolist():
        primal[-1][:] = by_column.sums(y, crew)
        _move(primal, pull)
        dual[-1][:] = by_row.sums(primal[-1], crew)
        _move(dual, pull)


@kernel
def _steps(
    row_start: Index, columns: Index, column_start: Index, rows: Index, primal: _Side, dual: _Side, pulls: Floats
) -> None:
    for pull in pulls:
        add_up(column_start, rows, dual[0], primal[4])
        _move(primal, pull)
        add_up(row_start, columns, primal[4], dual[4])
        _move(dual, pull)


@kernel
def _move(side: _Side, pull: float) -> None:
    """Take one projected step, and leave its reflection in the place of the sums. With no pull, end on the step."""
    values, wanted, step, anchor, sums = side
    for n in range(len(values)):
        moved = max(values[n] + step[n] * (sums[n] - wanted[n]), 0.0)
        sums[n] = 2.0 * moved - values[n]
        values[n] = (1.0 - pull) * sums[n] + pull * anchor[n] if pull else moved


@kernel
def _fit(row_start: Index, columns: Index, rows: Index, left: Floats, y: Floats, most: float) -> None:
    """Move each row's value, up by no more than `most`, until its fullest column has just no room `left`."""
    for row in rows:
        change = most
        for k in range(row_start[row], row_start[row + 1]):
            change = min(change, left[columns[k]])
            if change <= -y[row]:
                change = -y[row]
                break
        if change != 0:
            y[row] += change
            for k in range(row_start[row], row_start[row + 1]):
                left[columns[k]] -= change
