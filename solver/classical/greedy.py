"""One-pass heuristics: greedy, the plugins' scan, and the removal of redundant columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.cover import Cover, Flags, Floats, Index, Ints
from solver.kernels import kernel


def greedy_order(cover: Cover, chosen: Flags | None = None, limit: int | None = None) -> tuple[Ints, Ints]:
    """Return the columns that greedy adds to `chosen`, in order, and how many rows each gains."""
    counts = np.zeros(cover.n_rows, np.int64) if chosen is None else cover.times_covered(chosen)
    return _greedy(*cover.arrays, counts, cover.n_rows if limit is None else limit)


def repair(cover: Cover, chosen: Flags) -> Flags:
    """Add columns greedily until every row is covered, then drop the redundant ones."""
    complete = chosen.copy()
    complete[greedy_order(cover, chosen)[0]] = True
    return prune(cover, complete)


def greedy(cover: Cover) -> Flags:
    return repair(cover, np.zeros(cover.n_columns, np.bool_))


def prune(cover: Cover, chosen: Flags, worth: Floats | None = None) -> Flags:
    """Drop the columns that cover no row alone: those of least `worth` first, by default the smallest."""
    start, rows = cover.select(np.ones(cover.n_rows, np.bool_), chosen).by_column
    order = np.argsort(np.diff(start) if worth is None else worth[chosen], kind="stable")
    return cover.flags(np.flatnonzero(chosen)[_needed(start, rows, cover.n_rows, order)])


class ScanOrder(NamedTuple):
    rows: Ints
    """The rows to visit, in order."""
    own_columns: Ints
    """For each row of the matrix, the column that stands on it, or -1."""


def scan(cover: Cover, order: ScanOrder | None = None) -> Flags:
    """Go through the rows, and give each that is still uncovered its own column.

    A row that has none, as in a bare matrix, takes the middle one of those that cover it.
    """
    rows, own = order or ScanOrder(np.arange(cover.n_rows), np.full(cover.n_rows, -1))
    return _scan(cover.row_start, cover.columns, cover.n_columns, rows.astype(np.int64), own.astype(np.int64))


@kernel
def _greedy(
    row_start: Index, columns: Index, column_start: Index, rows: Index, counts: Ints, limit: int
) -> tuple[Ints, Ints]:
    width = len(column_start) - 1
    gain = np.zeros(width, np.int64)
    for row in range(len(counts)):
        if counts[row] == 0:
            for k in range(row_start[row], row_start[row + 1]):
                gain[columns[k]] += 1
    # Gains only fall, so a column can wait in the bucket of a stale gain until its turn comes.
    head = np.full(len(counts) + 1, -1, np.int64)
    following = np.empty(width, np.int64)
    for column in range(width - 1, -1, -1):
        following[column], head[gain[column]] = head[gain[column]], column
    picks, gains = np.empty(len(counts), np.int64), np.empty(len(counts), np.int64)
    picked, level = 0, len(counts)
    while level > 0 and picked < limit:
        column = head[level]
        if column < 0:
            level -= 1
            continue
        head[level] = following[column]
        if gain[column] < level:
            following[column], head[gain[column]] = head[gain[column]], column
            continue
        picks[picked], gains[picked] = column, level
        picked += 1
        for k in range(column_start[column], column_start[column + 1]):
            row = rows[k]
            counts[row] += 1
            if counts[row] == 1:
                for j in range(row_start[row], row_start[row + 1]):
                    gain[columns[j]] -= 1
    return picks[:picked], gains[:picked]


@kernel
def _needed(column_start: Index, rows: Index, height: int, order: Ints) -> Flags:
    counts = np.zeros(height, np.int64)
    for row in rows:
        counts[row] += 1
    needed = np.zeros(len(order), np.bool_)
    for column in order:
        for k in range(column_start[column], column_start[column + 1]):
            needed[column] |= counts[rows[k]] == 1
        if not needed[column]:
            for k in range(column_start[column], column_start[column + 1]):
                counts[rows[k]] -= 1
    return needed


@kernel
def _scan(row_start: Index, columns: Index, width: int, rows: Ints, own: Ints) -> Flags:
    chosen = np.zeros(width, np.bool_)
    for row in rows:
        dark = row_start[row] < row_start[row + 1]
        for k in range(row_start[row], row_start[row + 1]):
            if chosen[columns[k]]:
                dark = False
                break
        if dark:
            middle = np.int64(columns[(np.int64(row_start[row]) + row_start[row + 1]) // 2])
            chosen[own[row] if own[row] >= 0 else middle] = True
    return chosen
