"""Lower bounds from the LP relaxation, by a primal-dual first-order method."""

from __future__ import annotations

import math

import numpy as np

from solver.cover import Cover, Floats, Index
from solver.kernels import kernel

_ROUNDING = 1e-6
_EPOCH = 30
"""Iterations between two choices of the rows and columns worth working on."""


class Relaxation:
    """The LP of a cover problem, solved a little at a time."""

    def __init__(self, cover: Cover) -> None:
        self.cover = cover
        self.primal = np.zeros(cover.n_columns)
        self.dual = np.zeros(cover.n_rows)
        self._value = 0.0

    @property
    def bound(self) -> int:
        return math.ceil(self._value - _ROUNDING)

    def loads(self) -> Floats:
        """Return the dual weight on each column. Good covers are made of those that carry nearly 1."""
        return _sums(*self.cover.by_column, self.dual)

    def run(self, epochs: int) -> None:
        cover = self.cover
        for _ in range(epochs):
            if self.dual.any():
                rows = (self.dual > 0) | (_sums(cover.row_start, cover.columns, self.primal) < 1.1)
                columns = (self.primal > 0) | (self.loads() > 0.9)
                active = cover.select(rows, columns)
            else:
                rows, columns, active = (np.ones(cover.n_rows, np.bool_), np.ones(cover.n_columns, np.bool_), cover)
            x, y = self.primal[columns], self.dual[rows]
            _iterate(*active.arrays, x, y, _EPOCH)
            self.primal[columns], self.dual[rows] = x, y
        feasible = _feasible_value(cover.row_start, cover.columns, self.loads(), self.dual.copy())
        self._value = max(self._value, feasible)


@kernel
def _sums(start: Index, items: Index, values: Floats) -> Floats:
    sums = np.zeros(len(start) - 1)
    for one in range(len(sums)):
        total = 0.0
        for k in range(start[one], start[one + 1]):
            total += values[items[k]]
        sums[one] = total
    return sums


@kernel
def _iterate(
    row_start: Index, columns: Index, column_start: Index, rows: Index, x: Floats, y: Floats, iterations: int
) -> None:
    """Run diagonally preconditioned PDHG, with reflection and Halpern's pull towards the start."""
    anchor_x, anchor_y, ahead = x.copy(), y.copy(), x.copy()
    for iteration in range(iterations):
        pull, last = 1.0 / (iteration + 2), iteration == iterations - 1
        load = _sums(column_start, rows, y)
        for column in range(len(x)):
            step = 1.0 / max(column_start[column + 1] - column_start[column], 1)
            moved = max(x[column] + step * (load[column] - 1.0), 0.0)
            ahead[column] = 2.0 * moved - x[column]
            x[column] = moved if last else (1.0 - pull) * ahead[column] + pull * anchor_x[column]
        lit = _sums(row_start, columns, ahead)
        for row in range(len(y)):
            step = 1.0 / max(row_start[row + 1] - row_start[row], 4)
            moved = max(y[row] + step * (1.0 - lit[row]), 0.0)
            y[row] = moved if last else (1.0 - pull) * (2.0 * moved - y[row]) + pull * anchor_y[row]


@kernel
def _feasible_value(row_start: Index, columns: Index, load: Floats, y: Floats) -> float:
    """Move each dual value until no column carries more than 1, then take up the slack. The sum is a bound."""
    total = 0.0
    for filling in (False, True):
        total = 0.0
        for row in range(len(y)):
            heaviest = 0.0
            for k in range(row_start[row], row_start[row + 1]):
                heaviest = max(heaviest, load[columns[k]])
            change = max(1.0 - heaviest, -y[row])
            if filling or change < 0:
                y[row] += change
                for k in range(row_start[row], row_start[row + 1]):
                    load[columns[k]] += change
            total += y[row]
    return total
