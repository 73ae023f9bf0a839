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
    """What closed components need beyond their duals, because columns come whole."""


def prove(cover: Cover, reduced: Reduced, parts: list[Part], seams: Seams, crew: Crew) -> Proof:
    """Take the duals that the search has already paid for, and solve anew only those near a seam.

    `cover` has no empty rows, and its row ids are places in `seams`.
    """
    # These are feasible for the columns that the reductions dropped too: each of those lies inside a column that
    # stayed, as far as the rows that stayed go, and a forced column has only its witness.
    duals = np.zeros(len(seams.rows))
    duals[reduced.witnesses] = 1
    for part in parts:
        if not part.relaxation.feasible.any():
            part.relaxation.run(_EPOCHS if part.count > 1 else 0, crew)
        duals[part.row_ids] = part.relaxation.feasible

    room = np.ones(cover.n_columns) if seams.room is None else np.clip(seams.room, 0, 1).astype(float)
    allowed = seams.rows[cover.row_ids]
    on_seam = (room < 1) | cover.columns_touching(~allowed)
    near = np.zeros(len(duals), np.bool_)
    if on_seam.any():
        near[cover.row_ids] = cover.by_row.sums(on_seam, crew) > 0
        # The duals next to those may have to give way.
        beside = cover.columns_touching(near[cover.row_ids] & allowed)
        used = cover.select(duals[cover.row_ids] > 0, beside, crew)
        near[used.row_ids[used.row_sizes > 0]] = True
        duals[near] = 0
        room = room - cover.by_row.spread(duals[cover.row_ids])
        _fill(cover.select(near[cover.row_ids] & allowed, crew=crew), room, duals, crew)

    extra = 0.0
    if seams.settled is not None:
        # A column that carries a dual of such a part carries no other, so the part's own bound can take their place.
        shared = cover.columns_touching(near[cover.row_ids] & (duals[cover.row_ids] > 0))
        for part in parts:
            rows = np.searchsorted(cover.row_ids, part.row_ids)
            closed = seams.settled[part.row_ids].all() and not near[part.row_ids].any()
            if closed and not cover.by_row.tally(rows.astype(np.uint32))[shared].any():
                extra += max(part.bound, part.relaxation.bound) - float(duals[part.row_ids].sum())
    return Proof(duals, extra)


def _fill(band: Cover, room: Floats, duals: Floats, crew: Crew) -> None:
    """Give the rows of `band` the largest duals that fit into the room."""
    if band.n_rows:
        band = drop_dominated(band, crew, room)
        band.transpose(crew)
        lp = Relaxation(band, room[band.column_ids])
        lp.run(_EPOCHS, crew)
        duals[band.row_ids] = lp.feasible
