"""One connected component, with the best cover and the best bound known for it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from solver.classical.bound import Relaxation
from solver.classical.greedy import prune, repair
from solver.cover import Cover, Flags
from solver.crew import ALONE, Crew


class Part:
    def __init__(self, cover: Cover, start: Flags | None = None, crew: Crew = ALONE) -> None:
        self.row_ids, self.column_ids = cover.row_ids, cover.column_ids
        self.cover = cover.renumbered()
        self.cover.transpose(crew)
        self.best = repair(self.cover, np.zeros(cover.n_columns, np.bool_) if start is None else start)
        # No column covers all rows unless greedy found it, or the start hid it.
        self.bound = min(self.count, 2) if start is None else 1

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.best))

    @property
    def solved(self) -> bool:
        return self.count <= self.bound

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.cover)

    def tighten(self, epochs: int, crew: Crew = ALONE) -> None:
        if not self.solved:
            self.relaxation.run(epochs, crew)
            self.bound = max(self.bound, self.relaxation.bound)

    def offer(self, other: Flags) -> None:
        self.best = merged(self.cover, self.best, other)


def merged(cover: Cover, best: Flags, other: Flags) -> Flags:
    """Take the `other` cover wherever it is no worse.

    Where two covers differ, they fall into places that share no row, and each can be decided alone.
    """
    chosen, differing = best & other, np.flatnonzero(best ^ other)
    _, place = cover.select(cover.times_covered(chosen) == 0, best ^ other).labels()
    theirs = other[differing]
    surplus = np.bincount(place, np.where(theirs, 1, -1))
    chosen[differing[theirs == (surplus[place] <= 0)]] = True
    return prune(cover, chosen)
