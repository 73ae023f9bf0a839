"""Groups of chosen columns that lie close together, to be freed and chosen anew."""

from __future__ import annotations

import numpy as np

from solver.cover import Cover, Flags
from solver.sets import indices


def around(cover: Cover, chosen: Flags, centre: int, size: int) -> Flags:
    """Flag the `size` chosen columns that heat from the column `centre` warms most."""
    heat = cover.flags(centre).astype(float)
    reached = 0
    while True:
        heat = cover.by_row.spread(cover.by_column.spread(heat))
        heat /= heat.max()
        warm = np.flatnonzero(chosen & (heat > 0))
        if len(warm) >= size or reached == np.count_nonzero(heat):
            return cover.flags(warm[np.argsort(-heat[warm], kind="stable")[:size]])
        reached = np.count_nonzero(heat)


def apart(cover: Cover, chosen: Flags, size: int, random: np.random.Generator) -> list[Flags]:
    """Return groups of which no two share a row, so that each can be replaced without regard to the others."""
    groups = []
    free, untried = chosen.copy(), chosen.copy()
    for centre in random.permutation(np.flatnonzero(chosen)).tolist():
        if untried[centre]:
            wanted = around(cover, chosen, centre, size)
            group = wanted & free
            untried &= ~wanted
            if 2 * group.sum() > wanted.sum():
                groups.append(group)
                free &= cover.by_row.tally(indices(cover.times_covered(group) > 0)) == 0
                untried &= free
    return groups
