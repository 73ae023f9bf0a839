"""Joining nodes into groups."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.kernels import kernel
from world_io.volume import Cells


class Groups(NamedTuple):
    leaders: Cells
    """For each node, the node that stands for its group."""
    joining: NDArray[np.bool_]
    """For each pair, whether it joined two groups."""


def join_pairs(count: int, ones: Cells, others: Cells, size_limits: Cells | None = None) -> Groups:
    """Join the groups of each pair of nodes in turn, unless both are larger than the pair's limit."""
    groups = Groups(np.arange(count), np.zeros(len(ones), np.bool_))
    limits = np.full(len(ones), count) if size_limits is None else size_limits
    _join(np.stack([ones, others, limits], axis=1, dtype=np.int64), np.ones(count, np.int64), *groups)
    return groups


@kernel
def _leader_of(leaders: Cells, node: int) -> int:
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node


@kernel
def _join(pairs: Cells, sizes: Cells, leaders: Cells, joining: NDArray[np.bool_]) -> None:
    for i in range(len(pairs)):
        one, other = _leader_of(leaders, pairs[i, 0]), _leader_of(leaders, pairs[i, 1])
        if one != other and min(sizes[one], sizes[other]) <= pairs[i, 2]:
            leaders[other], joining[i] = one, True
            sizes[one] += sizes[other]
    for node in range(len(leaders)):
        leaders[node] = _leader_of(leaders, node)
