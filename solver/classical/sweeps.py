"""Large-neighbourhood search: free groups of neighbouring columns, and search among those that the LP favours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.classical.bound import Relaxation
from solver.classical.greedy import prune, repair
from solver.classical.neighbourhoods import apart
from solver.classical.part import merged
from solver.classical.reduce import drop_dominated
from solver.classical.search import search
from solver.clock import Clock
from solver.cover import Cover, Flags
from solver.crew import Crew

_WINDOW_EPOCHS = 6
_DUAL_WEIGHT = 100
"""A row starts the search with weight 1, plus its dual times this."""
_USUAL_GAP = 0.025
_LEAST_EFFORT, _MOST_EFFORT = 0.5, 2.0


class Sweep(NamedTuple):
    torches: int
    """Freed at a time."""
    steps: int
    """Swaps for each of them."""
    margin: float = 0.0
    """How far a column's load in the window's LP may fall short of 1 for it to be searched."""


def rounded(cover: Cover, lp: Relaxation) -> Flags:
    """Turn the LP's solution into a cover of a matrix that was cut from the LP's."""
    primal = lp.primal[cover.column_ids]
    return prune(cover, repair(cover, primal > 0.3), primal)


def searched(cover: Cover, lp: Relaxation, steps: int, *, seed: int, target: int = 1) -> Flags:
    """Search such a matrix from the LP's solution, with so many swaps for each torch."""
    start = rounded(cover, lp)
    weights = 1 + _DUAL_WEIGHT * lp.dual[cover.row_ids]
    return search(cover, start, steps * int(start.sum()), seed=seed, target=target, weights=weights)


def swept(
    cover: Cover,
    best: Flags,
    sweep: Sweep,
    *,
    random: np.random.Generator,
    clock: Clock,
    crew: Crew,
    guide: Relaxation | None = None,
) -> Flags:
    """Return a cover no worse than `best`. Without an LP as its `guide`, each window solves its own."""
    cover.transpose(crew)
    local = cover.renumbered()

    def replace(task: tuple[Flags, int]) -> Flags:
        freed, seed = task
        if clock.expired():
            return freed
        window = drop_dominated(local.select(local.times_covered(best & ~freed) == 0))
        if not window.n_rows:
            return np.zeros_like(freed)
        if guide:
            as_guide_has_it = Cover(window.by_row, cover.row_ids[window.row_ids], cover.column_ids[window.column_ids])
            found = searched(as_guide_has_it, guide, sweep.steps, seed=seed)
        else:
            found = _with_own_lp(window.renumbered(), int(freed.sum()), sweep, seed)
        return local.flags(window.column_ids[found])

    groups = apart(local, best, sweep.torches, random)
    seeds = random.integers(2**31, size=len(groups)).tolist()
    replacements = crew.map(replace, zip(groups, seeds, strict=True))
    untouched = best & ~np.any(groups, axis=0)
    return merged(local, best, untouched | np.any(replacements, axis=0))


def _with_own_lp(window: Cover, freed: int, sweep: Sweep, seed: int) -> Flags:
    lp = Relaxation(window)
    lp.run(_WINDOW_EPOCHS)
    core = drop_dominated(window.select(columns=lp.favoured(sweep.margin)))
    # The effort goes where the LP leaves most to gain.
    gap = 1 - lp.feasible.sum() / freed
    effort = np.clip(gap / _USUAL_GAP, _LEAST_EFFORT, _MOST_EFFORT)
    return window.flags(core.column_ids[searched(core, lp, int(sweep.steps * effort), seed=seed, target=lp.bound)])
