"""Reductions that keep the optimum: forced columns, and dominated rows and columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.cover import Cover, Flags, Index, Ints
from solver.kernels import kernel

_WORTHWHILE = 0.85
"""A large matrix gets another pass only if the last one left less than this share of it."""
_SMALL = 20_000


class Reduced(NamedTuple):
    forced: Ints
    """Ids of columns that some optimal cover has."""
    witnesses: Ints
    """For each of them, the id of a row that forced it."""
    rest: Cover


def reduce(cover: Cover) -> Reduced:
    """Shrink a problem in which every row has a column."""
    forced, witnesses = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    while cover.n_rows:
        before = len(cover.columns)
        cover = drop_dominated_columns(cover.select(_hardest_rows(cover)))
        lonely = np.flatnonzero(cover.row_sizes == 1)
        if len(lonely):
            only_choice, first = np.unique(cover.columns[cover.row_start[lonely]], return_index=True)
            forced.append(cover.column_ids[only_choice])
            witnesses.append(cover.row_ids[lonely[first]])
            cover = cover.select(cover.times_covered(cover.flags(only_choice)) == 0)
        if len(cover.columns) >= before * (1 if before < _SMALL else _WORTHWHILE):
            break
    return Reduced(np.concatenate(forced), np.concatenate(witnesses), cover)


def unreduced(cover: Cover) -> Reduced:
    return Reduced(np.empty(0, np.int64), np.empty(0, np.int64), cover)


def drop_dominated_columns(cover: Cover) -> Cover:
    """Keep the columns whose rows no other column covers too."""
    start, rows = cover.by_column
    # Large columns strike out the most, and taking them a neighbourhood at a time keeps the work in the cache.
    largest_first = np.argsort((np.arange(cover.n_columns) >> 12 << 32) - np.diff(start), kind="stable")
    keep = _antichain(start, rows, cover.n_rows, largest_first, False)
    return cover.select(np.ones(cover.n_rows, np.bool_), keep)


def _hardest_rows(cover: Cover) -> Flags:
    """Flag the rows that are not covered for free along with another."""
    return _antichain(cover.row_start, cover.columns, cover.n_columns, np.arange(cover.n_rows), True)


@kernel
def _antichain(start: Index, items: Index, width: int, order: Ints, keep_small: bool) -> Flags:
    """Of two sets, one inside the other, keep only the small or only the large one.

    Each set is filed under its rarest item, so a set meets only those that lie near it.
    """
    count = len(start) - 1
    frequency = np.zeros(width, np.uint32)
    for item in items:
        frequency[item] += 1
    alive = np.zeros(count, np.bool_)
    head = np.full(width, -1, np.int32)
    following = np.empty(count, np.int32)
    for one in range(count):
        if start[one] < start[one + 1]:
            rarest = items[start[one]]
            for k in range(start[one], start[one + 1]):
                if frequency[items[k]] < frequency[rarest]:
                    rarest = items[k]
            alive[one] = True
            following[one] = head[rarest]
            head[rarest] = one
    member_of = np.full(width, -1, np.int32)
    for outer in order:
        if not alive[outer]:
            continue
        size = start[outer + 1] - start[outer]
        for k in range(start[outer], start[outer + 1]):
            member_of[items[k]] = outer
        for k in range(start[outer], start[outer + 1]):
            previous, inner = -1, head[items[k]]
            while inner >= 0 and alive[outer]:
                first, end = start[inner], start[inner + 1]
                if alive[inner] and inner != outer and end - first <= size and member_of[items[end - 1]] == outer:
                    inside = True
                    for j in range(first, end):
                        if member_of[items[j]] != outer:
                            inside = False
                            break
                    if inside:
                        alive[outer if keep_small else inner] = False
                if alive[inner]:
                    previous = inner
                elif previous < 0:
                    head[items[k]] = following[inner]
                else:
                    following[previous] = following[inner]
                inner = following[inner]
            if not alive[outer]:
                break
    return alive
