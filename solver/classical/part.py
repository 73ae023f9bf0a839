"""One connected component, with the best cover and the best bound known for it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from solver.classical.bound import Relaxation
from solver.classical.greedy import prune, repair
from solver.cover import Cover, Flags


class Part:
    def __init__(self, cover: Cover, start: Flags | None = None) -> None:
        self.row_ids, self.column_ids = cover.row_ids, cover.column_ids
        self.cover = cover.renumbered()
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

    def tighten(self, epochs: int) -> None:
        if not self.solved:
            self.relaxation.run(epochs)
            self.bound = max(self.bound, self.relaxation.bound)

    def offer(self, other: Flags) -> None:
        """Take another cover wherever it is no worse.

        Where two covers differ, they fall into places that share no row, and each can be decided alone.
        """
        merged = self.best & other
        open_rows = self.cover.times_covered(merged) == 0
        for place in self.cover.select(open_rows, self.best ^ other).components():
            theirs = other[place.column_ids]
            merged[place.column_ids[theirs if 2 * theirs.sum() <= len(theirs) else ~theirs]] = True
        self.best = prune(self.cover, merged)
