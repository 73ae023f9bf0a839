"""The default pipeline: the LP points to a few promising columns, and local search works on those."""

from __future__ import annotations

import numpy as np

from solver.classical.exact import solve_exactly
from solver.classical.greedy import greedy
from solver.classical.part import Part
from solver.classical.reduce import reduce
from solver.classical.search import Search
from solver.clock import Clock

_DEFAULT_ROUNDS = 3
_MARGINS = (0.03, 0.05, 0.02, 0.1, 0.04, 0.2)
"""By round, how far a column's load may fall short of 1 for it to be searched."""
_STEPS_PER_ROW = 16
_SLICE = 50_000
"""Steps between two looks at the clock."""
_QUICK_FOR_HIGHS = 400
"""Entries. The allowance doubles with each round."""
_TOO_MUCH_FOR_HIGHS = 30_000


def improve(parts: list[Part], seed: int, clock: Clock, use_highs: bool) -> None:
    """Work on the unsolved parts in rounds of growing length. A time limit only cuts that sequence short."""
    random = np.random.default_rng(seed)
    tried_exactly: set[Part] = set()
    for round_number in clock.rounds(_DEFAULT_ROUNDS):
        unsolved = [part for part in parts if not part.solved]
        if not unsolved:
            return
        scale = 2 ** min(round_number, 5)
        allowance = min(_QUICK_FOR_HIGHS * 2 ** min(round_number, 16), _TOO_MUCH_FOR_HIGHS)
        for done, part in enumerate(unsolved):
            if clock.expired(done / len(unsolved)):
                return
            part.tighten(4 * min(scale, 4))
            if not part.solved:
                _search_core(part, _MARGINS[round_number % len(_MARGINS)], _STEPS_PER_ROW * scale, random, clock)
            if use_highs and len(part.cover.columns) <= allowance and part not in tried_exactly:
                tried_exactly.add(part)
                solve_exactly(part, clock.remaining, nodes=200)


def _search_core(part: Part, margin: float, steps_per_row: int, random: np.random.Generator, clock: Clock) -> None:
    """Search afresh among the promising columns. The best cover's columns are there so that one exists."""
    relaxation = part.relaxation
    core = (relaxation.loads() > 1 - margin) | (relaxation.primal > 0.01) | part.best
    forced, _, rest = reduce(part.cover.select(np.ones(part.cover.n_rows, np.bool_), core))
    found = part.cover.flags(forced)
    pieces = rest.components()
    for piece in pieces:
        search = Search(piece, greedy(piece), int(random.integers(2**31)))
        target = part.bound - len(forced) if len(pieces) == 1 else 2
        for steps in range(steps_per_row * piece.n_rows, 0, -_SLICE):
            if clock.expired():
                return
            search.run(min(steps, _SLICE), target)
        found[piece.column_ids[search.best]] = True
    part.offer(found)
