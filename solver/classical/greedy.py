"""One-pass heuristics: greedy, the plugins' scan, and the removal of redundant columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.cover import Cover, Flags, Floats, Index, Ints
from solver.kernels import kernel
from solver.sets import indices


def greedy_order(cover: Cover, chosen: Flags | None = None, limit: int | None = None) -> tuple[Ints, Ints]:
    """Return the columns that greedy adds to `chosen`, in order, and how many rows each gains."""
    counts = np.zeros(cover.n_rows, np.int64) if chosen is None else cover.times_covered(chosen)
    gain = cover.by_row.tally(indices(counts == 0))
    buckets = np.full(int(gain.max(initial=0)) + 1, -1), np.empty(cover.n_columns, np.int64)
    picks, gains = np.empty((2, cover.n_rows if limit is None else min(max(limit, 0), cover.n_rows)), np.int64)
    picked = _greedy(*cover.arrays, counts, gain, *buckets, picks, gains)
    return picks[:picked], gains[:picked]


def repair(cover: Cover, chosen: Flags) -> Flags:
    """Add columns greedily until every row is covered, then drop the redundant ones."""
    complete = chosen.copy()
    complete[greedy_order(cover, chosen)[0]] = True
    return prune(cover, complete)


def greedy(cover: Cover) -> Flags:
    return repair(cover, np.zeros(cover.n_columns, np.bool_))


def prune(cover: Cover, chosen: Flags, worth: Floats | None = None) -> Flags:
    """Drop the columns that cover no row alone: those of least `worth` first, by default the smallest."""
    columns = np.flatnonzero(chosen)
    start, rows, _ = cover.by_column if cover.has_columns else cover.select(columns=chosen).by_column
    places = columns if cover.has_columns else np.arange(len(columns))
    order = np.argsort(start[places + 1] - start[places] if worth is None else worth[chosen], kind="stable")
    needed = np.zeros(len(columns), np.bool_)
    _drop_redundant(start, rows, places[order], cover.times_covered(chosen), needed)
    return cover.flags(columns[order[needed]])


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
    chosen = np.zeros(cover.n_columns, np.bool_)
    _scan(cover.row_start, cover.columns, rows.astype(np.int64), own.astype(np.int64), chosen)
    return chosen


@kernel
def _greedy(
    row_start: Index,
    columns: Index,
    column_start: Index,
    rows: Index,
    counts: Ints,
    gain: Index,
    head: Ints,
    following: Ints,
    picks: Ints,
    gains: Ints,
) -> int:
    # Gains only fall, so a column can wait in the bucket of a stale gain until its turn comes.
    for column in range(len(gain) - 1, -1, -1):
        following[column], head[gain[column]] = head[gain[column]], column
    picked, level = 0, len(head) - 1
    while level > 0 and picked < len(picks):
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
    return picked


@kernel
def _drop_redundant(column_start: Index, rows: Index, order: Ints, counts: Ints, needed: Flags) -> None:
    for n in range(len(order)):
        first, end = column_start[order[n]], column_start[order[n] + 1]
        for k in range(first, end):
            needed[n] |= counts[rows[k]] == 1
        if not needed[n]:
            for k in range(first, end):
                counts[rows[k]] -= 1


@kernel
def _scan(row_start: Index, columns: Index, rows: Ints, own: Ints, chosen: Flags) -> None:
    for row in rows:
        dark = row_start[row] < row_start[row + 1]
        for k in range(row_start[row], row_start[row + 1]):
            if chosen[columns[k]]:
                dark = False
                break
        if dark:
            middle = np.int64(columns[(np.int64(row_start[row]) + row_start[row + 1]) // 2])
            chosen[own[row] if own[row] >= 0 else middle] = True
