"""Lower bounds that add up over the pieces of a problem too large to solve at once.

Any `y ≥ 0` under which no column carries more than 1 proves that a cover needs `1·y` columns. Each piece adds to one
such `y`, within the room that the others have left on its columns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.classical.bound import Relaxation
from solver.classical.part import Part
from solver.classical.reduce import Reduced, drop_dominated
from solver.cover import Cover, Flags, Floats
from solver.crew import Crew

_EPOCHS = 8


class Seams(NamedTuple):
    rows: Flags
    """The rows that may get a dual."""
    room: Floats | None = None
    """For each column, 1 less what the duals of other pieces put on it."""
    settled: Flags | None = None
    """The rows that share no column with any row to which a later piece may give a dual."""


class Proof(NamedTuple):
    duals: Floats
    """One for each row. They are multiples of 2⁻²⁰, and put no more on any column than its room."""
    extra: float
    """What closed groups of rows need beyond their duals, because columns come whole."""


def prove(cover: Cover, reduced: Reduced, parts: list[Part], seams: Seams, crew: Crew) -> Proof:
    """Take the duals that the search has already paid for, and solve anew only those near a seam.

    `cover` has no empty rows, and its row ids are places in `seams`.
    """
    duals = _duals_of_parts(reduced, parts, len(seams.rows), crew)
    room = np.ones(cover.n_columns) if seams.room is None else np.clip(seams.room, 0, 1).astype(float)
    near = np.zeros(len(duals), np.bool_)
    near[cover.row_ids] = _near_a_seam(cover, seams.rows[cover.row_ids], room, duals[cover.row_ids] > 0, crew)
    duals[near] = 0
    band = cover.select((near & seams.rows)[cover.row_ids], crew=crew)
    _fill(band, room - cover.by_row.spread(duals[cover.row_ids]), duals, crew)
    if seams.settled is None:
        return Proof(duals, 0.0)

    # Rows with duals that are linked by columns form a group. One that shares no column with any other dual, now or
    # later, needs a whole number of columns for itself.
    used = cover.select(duals[cover.row_ids] > 0, crew=crew)
    groups, _ = used.labels()
    is_open = ~seams.settled[used.row_ids] | (used.by_row.sums(room[used.column_ids] < 1) > 0)
    closed_sums = np.bincount(groups, duals[used.row_ids])[np.bincount(groups, is_open) == 0]
    extra = float((np.ceil(closed_sums) - closed_sums).sum())

    # A part that is closed in the same way may be known to need more than its groups do.
    in_band = cover.columns_touching((near & (duals > 0))[cover.row_ids])
    for part in parts:
        if seams.settled[part.row_ids].all() and not near[part.row_ids].any():
            beyond = part.bound - part.relaxation.bound
            rows = np.searchsorted(cover.row_ids, part.row_ids).astype(np.uint32)
            if beyond > 0 and not cover.by_row.tally(rows)[in_band].any():
                extra += beyond
    return Proof(duals, extra)


def _duals_of_parts(reduced: Reduced, parts: list[Part], rows: int, crew: Crew) -> Floats:
    """Return duals that are feasible for the whole matrix, as if it had no seams.

    That holds for the columns that the reductions dropped too: as far as the rows that stayed go, each of those lies
    inside a column that stayed. And a forced column has no row left but its witness.
    """
    duals = np.zeros(rows)
    duals[reduced.witnesses] = 1
    for part in parts:
        if not part.relaxation.feasible.any():
            part.relaxation.run(_EPOCHS if part.count > 1 else 0, crew)
        duals[part.row_ids] = part.relaxation.feasible
    return duals


def _near_a_seam(cover: Cover, allowed: Flags, room: Floats, used: Flags, crew: Crew) -> Flags:
    """Flag the rows of the columns that a seam disturbs, and the rows with duals that may have to give way to them."""
    disturbed = (room < 1) | cover.columns_touching(~allowed)
    if not disturbed.any():
        return np.zeros(cover.n_rows, np.bool_)
    near = cover.by_row.sums(disturbed, crew) > 0
    near[used] |= cover.select(used, cover.columns_touching(near & allowed), crew).row_sizes > 0
    return near


def _fill(band: Cover, room: Floats, duals: Floats, crew: Crew) -> None:
    """Give the rows of `band` the largest duals that fit into the room."""
    if band.n_rows:
        band = drop_dominated(band, crew, room)
        band.transpose(crew)
        lp = Relaxation(band, room[band.column_ids])
        lp.run(_EPOCHS, crew)
        duals[band.row_ids] = lp.feasible
