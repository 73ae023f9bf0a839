"""A short path through all of some places, from the first, ending anywhere."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel
from world_io.volume import Cells

Distances = NDArray[np.int32]
_LONGEST_MOVED = 3
_MOST_PASSES = 30


def short_path(distances: Distances) -> Cells:
    """Go to the nearest place each time. Then turn stretches round, and move short ones, while that saves way.

    A distance must be the same both ways.
    """
    count = len(distances)
    if count <= 2:
        return np.arange(count)
    # A last place that is next to all others lets the path end anywhere.
    padded = np.zeros((count + 1, count + 1), np.int32)
    padded[:count, :count] = distances
    order = np.arange(count + 1)
    _nearest_first(padded, order)
    for _ in range(_MOST_PASSES):
        if not _turn_stretches(padded, order) + _move_stretches(padded, order):
            break
    return order[:count]


@kernel
def _nearest_first(distances: Distances, order: Cells) -> None:
    for i in range(1, len(order) - 1):
        for j in range(i + 1, len(order) - 1):
            if distances[order[i - 1], order[j]] < distances[order[i - 1], order[i]]:
                order[i], order[j] = order[j], order[i]


@kernel
def _turn(order: Cells, first: int, last: int) -> None:
    for i in range((last - first + 1) // 2):
        order[first + i], order[last - i] = order[last - i], order[first + i]


@kernel
def _turn_stretches(distances: Distances, order: Cells) -> int:
    changes = 0
    for first in range(1, len(order) - 2):
        for last in range(first + 1, len(order) - 1):
            before, head, tail, after = order[first - 1], order[first], order[last], order[last + 1]
            joined = distances[before, tail] + distances[head, after]
            if joined < distances[before, head] + distances[tail, after]:
                _turn(order, first, last)
                changes += 1
    return changes


@kernel
def _move_stretches(distances: Distances, order: Cells) -> int:
    changes = 0
    for length in range(1, _LONGEST_MOVED + 1):
        for first in range(1, len(order) - length):
            last = first + length - 1
            before, head, tail, after = order[first - 1], order[first], order[last], order[last + 1]
            saved = distances[before, head] + distances[tail, after] - distances[before, after]
            for gap in range(len(order) - 1 if saved > 0 else 0):
                left, right = order[gap], order[gap + 1]
                forwards = distances[head, left] + distances[tail, right]
                backwards = distances[tail, left] + distances[head, right]
                best = min(forwards, backwards)
                if first - 1 <= gap <= last or best - saved >= distances[left, right]:
                    continue
                # Turning the stretch together with what it passes, and then that alone, moves it to the gap.
                if forwards < backwards:
                    _turn(order, first, last)
                if gap > last:
                    _turn(order, first, gap)
                    _turn(order, first, gap - length)
                else:
                    _turn(order, gap + 1, last)
                    _turn(order, gap + 1 + length, last)
                changes += 1
                break
    return changes
