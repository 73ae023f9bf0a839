"""A short path through all of some places, from the first, by simulated annealing."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel
from world_io.volume import Cells

Distances = NDArray[np.int32]
_NEIGHBOURS = 8
"""A change puts a place next to one of this many that are nearest to it."""
_ROUNDS = 1000
_HOT, _COLD = 1.5, 0.1
"""How much longer a change may make the path, in the first and the last round, in steps of the usual length."""


def short_path(distances: Distances, to_the_end: Cells | None = None) -> Cells:
    """Return the places in order. A distance must be the same both ways.

    The path ends anywhere, or counts the way on from its last place, which `to_the_end` has for each.
    """
    count = len(distances)
    if count <= 2:
        return np.arange(count)
    padded = np.zeros((count + 1, count + 1), np.int32)
    padded[:count, :count] = distances
    if to_the_end is not None:
        padded[count, :count] = padded[:count, count] = to_the_end
    order = np.arange(count + 1)
    _nearest_first(padded, order)
    nearest = min(_NEIGHBOURS + 1, count)
    neighbours = np.array([np.argsort(row, kind="stable")[:nearest] for row in distances])
    usual_step = np.median(padded[order[:-2], order[1:-1]])
    slack = usual_step * np.geomspace(_HOT, _COLD, _ROUNDS)
    return _anneal(padded, neighbours, slack, order, np.argsort(order))[:count]


@kernel
def _nearest_first(distances: Distances, order: Cells) -> None:
    for i in range(1, len(order) - 1):
        for j in range(i + 1, len(order) - 1):
            if distances[order[i - 1], order[j]] < distances[order[i - 1], order[i]]:
                order[i], order[j] = order[j], order[i]


@kernel
def _turn(order: Cells, ranks: Cells, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        ranks[order[first]], ranks[order[last]] = first, last
        first, last = first + 1, last - 1


@kernel
def _anneal(distances: Distances, neighbours: Cells, slack: NDArray[np.float64], order: Cells, ranks: Cells) -> Cells:
    """Cut the path in three gaps, and join the two stretches between them in the best other way, again and again.

    Gap `n` lies after `order[n]`, and `ranks` says where each place is in the order. Returns the shortest path seen.
    """
    gaps, choices = len(order) - 1, neighbours.shape[1]
    best, excess, dice = order.copy(), 0, 1
    for allowed in slack:
        for gap in range(gaps):
            for side in range(2):
                # A generator of its own gives the same route on each run.
                dice = dice * 48271 % 2147483647
                near = neighbours[order[min(gap + side, gaps - 1)], (dice >> 2 & 255) * choices >> 8]
                second = max(ranks[near] - (dice & 1), 0)
                near = neighbours[order[min(second + 1 - (dice & 1), gaps - 1)], (dice >> 10 & 255) * choices >> 8]
                third = max(ranks[near] - (dice >> 1 & 1), 0)
                low, high = min(gap, second, third), max(gap, second, third)
                middle = gap + second + third - low - high
                if low == high:
                    continue
                a, b, e, f = order[low], order[low + 1], order[high], order[high + 1]
                c, d = order[middle], order[middle + 1]
                # The path is a, b..c, d..e, f. With two gaps only, the one stretch is turned round.
                change = distances[a, e] + distances[b, f] - distances[a, b] - distances[e, f]
                turn_first, turn_second, swap = True, True, True
                if low < middle < high:
                    cut = distances[a, b] + distances[c, d] + distances[e, f]
                    for way in range(4):
                        first_turned, second_turned = way & 1 == 1, way & 2 == 2
                        head, tail = (c, b) if first_turned else (b, c)
                        next_head, next_tail = (e, d) if second_turned else (d, e)
                        if way == 3:
                            joined = distances[a, head] + distances[tail, next_head] + distances[next_tail, f]
                        else:
                            joined = distances[a, next_head] + distances[next_tail, head] + distances[tail, f]
                        if joined - cut < change:
                            change, turn_first, turn_second, swap = joined - cut, first_turned, second_turned, way < 3
                if change > allowed * (dice >> 18 & 255) / 256:
                    continue
                # Turning both stretches as one swaps them, and turns each.
                if turn_first != swap:
                    _turn(order, ranks, low + 1, middle)
                if turn_second != swap:
                    _turn(order, ranks, middle + 1, high)
                if swap:
                    _turn(order, ranks, low + 1, high)
                excess += change
        if excess < 0:
            best, excess = order.copy(), 0
    return best
