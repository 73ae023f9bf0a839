"""Reductions that keep the optimum: forced columns, and dominated rows and columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.classical.dominance import hardest_rows, useful_columns
from solver.cover import Cover, Floats, Ints
from solver.crew import ALONE, Crew

_WORTHWHILE = 0.7
"""A large matrix gets another pass only if the last one left less than this share of it."""
_SMALL = 2_000


class Reduced(NamedTuple):
    forced: Ints
    """Ids of columns that some optimal cover has."""
    witnesses: Ints
    """For each of them, the id of a row that forced it."""
    rest: Cover


def reduce(cover: Cover, crew: Crew = ALONE) -> Reduced:
    """Shrink a problem in which every row has a column."""
    cover = drop_dominated(cover, crew)
    lonely = np.flatnonzero(cover.row_sizes == 1)
    if not len(lonely):
        return unreduced(cover)
    forced, first = np.unique(cover.columns[cover.row_start[lonely]], return_index=True)
    rest = cover.select(cover.times_covered(cover.flags(forced)) == 0, crew=crew)
    return Reduced(cover.column_ids[forced], cover.row_ids[lonely[first]], rest)


def unreduced(cover: Cover) -> Reduced:
    return Reduced(np.empty(0, np.int64), np.empty(0, np.int64), cover)


def drop_dominated(cover: Cover, crew: Crew = ALONE, costs: Floats | None = None) -> Cover:
    """Drop the rows that are covered along with another, and the columns that another replaces at no higher cost.

    `costs` go by column id. A row with one column left takes out all other rows of that column.
    """
    while cover.n_rows:
        before = cover.entries
        useful = useful_columns(cover.by_row, crew, None if costs is None else costs[cover.column_ids])
        cover = cover.select(columns=useful, crew=crew)
        cover = cover.select(hardest_rows(cover.by_row, crew), np.ones(cover.n_columns, np.bool_), crew)
        if cover.entries >= before * (1 if before < _SMALL else _WORTHWHILE):
            break
    return cover


def drop_dominated_columns(cover: Cover) -> Cover:
    """Keep the columns whose rows no other column covers too."""
    return cover.select(columns=useful_columns(cover.by_row))
