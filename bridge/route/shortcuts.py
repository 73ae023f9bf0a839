"""Straight ways through thin walls and floors, which spare a player the long way round."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from bridge.route.moves import ON_A_LINK, REGION, RISKY, SHIFT, STRAIGHT_MOVES, Land, Notes, price_moves
from world_io.kernels import kernel
from world_io.lighting.footing import IN_THE_WAY
from world_io.volume import Cells

NO_WAY = 10_000
_ORDERS = np.array([order for order in itertools.permutations(range(3)) if order[1] != 0])
"""In which order to go along y, z and x: up or down comes first or last."""
_MOVE_ALONG = np.array([STRAIGHT_MOVES.index(letter) for letter in "dunswe"]).reshape(3, 2)


@kernel
def price_shortcuts(land: Land, notes: Notes, starts: Cells, offsets: Cells, found: Cells) -> None:
    """For each start, find the cheapest way over its offset in y, z and x that goes along each axis once.

    A row of `found` gets its price or NO_WAY, and how many of its moves dig.
    """
    ground, toll, _, steps, moves = land
    options = np.empty((len(STRAIGHT_MOVES), 2), np.int64)
    for i in range(len(starts)):
        found[i, 0] = NO_WAY
        for order in range(len(_ORDERS)):
            feet, total, dug = starts[i], 0, 0
            for turn in range(3):
                length = offsets[i, _ORDERS[order, turn]]
                move = _MOVE_ALONG[_ORDERS[order, turn], int(length > 0)]
                for _ in range(abs(length)):
                    if total >= found[i, 0]:
                        break
                    possible = price_moves(ground, toll, moves, notes, feet, True, move, options[:1])
                    total += options[0, 1] if possible and options[0, 1] < RISKY else NO_WAY
                    feet += moves[move, SHIFT]
                    dug += (ground[feet] | ground[feet + steps[3]]) & IN_THE_WAY
            if total < found[i, 0]:
                found[i, 0], found[i, 1] = total, dug


@kernel
def allow_digging(
    land: Land, notes: Notes, one: int, other: int, margin: int, region: int, allowed: NDArray[np.bool_]
) -> None:
    """Note the box around two cells as ON_A_LINK, give what is free of it to a region, and allow its regions."""
    up, south = land.steps[3], land.steps[5]
    bottom, top = _span(one // up, other // up, margin, len(notes) // up)
    back, front = _span(one % up // south, other % up // south, margin, up // south)
    left, right = _span(one % south, other % south, margin, south)
    for y in range(bottom, top):
        for z in range(back, front):
            for x in range(left, right):
                cell = y * up + z * south + x
                notes[cell] |= ON_A_LINK | (0 if notes[cell] & REGION else region)
                allowed[notes[cell] & REGION] = True


@kernel
def _span(one: int, other: int, margin: int, size: int) -> tuple[int, int]:
    return max(min(one, other) - margin, 0), min(max(one, other) + margin + 1, size)
