"""The ways that light can take to some floors, as a graph that is much smaller than the volume."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from world_io.blocks.traits import OPAQUE
from world_io.kernels import kernel
from world_io.lighting.light import States, Table, Terrain, faces_meet
from world_io.volume import Cells

Index = NDArray[np.uint32]
Flags = NDArray[np.bool_]

_NODES_PER_FLOOR = 24
"""A first guess. Memory that is never written costs nothing."""


class Paths(NamedTuple):
    """Node 0 stands for "no way". The floors are the nodes from 1, in their order."""

    cells: Index
    around: Index
    """For each node, the six beside it."""
    slow: Flags
    """Whether entering a node costs 3, as water does on Bedrock. Any other step costs 1."""


def paths_to(terrain: Terrain, floors: Cells) -> Paths:
    """Return the cells within a light's reach of any floor."""
    tables = terrain.states, terrain.cost, terrain.shadow, terrain.steps
    room = _NODES_PER_FLOOR * len(floors) + 4096
    while True:
        cells, around, slow = np.empty(room, np.uint32), np.empty((room, 6), np.uint32), np.empty(room, np.bool_)
        cells[0], around[0], slow[0] = 0, 0, False
        cells[1 : len(floors) + 1] = floors
        node_of = np.zeros(len(terrain.states), np.uint32)
        count = _explore(*tables, terrain.rules.reach, len(floors), node_of, cells, around, slow)
        if count:
            return Paths(cells[:count], around[:count], slow[:count])
        room *= 4


@kernel
def _explore(
    states: States,
    cost: Table,
    shadow: Table,
    steps: Cells,
    reach: int,
    n_floors: int,
    node_of: Index,
    cells: Index,
    around: Index,
    slow: Flags,
) -> int:
    """Number the cells breadth first. Returns how many nodes there are, or 0 if the arrays are too small."""
    count = n_floors + 1
    for node in range(1, count):
        node_of[cells[node]] = node
    first = 1
    for distance in range(reach + 1):
        end = count
        for node in range(first, end):
            if count + 6 > len(cells):
                return 0
            cell = cells[node]
            here = states[cell]
            slow[node] = cost[here] > 1
            for direction in range(6):
                there = np.uint32(cell + steps[direction])
                other = states[there]
                beside = np.uint32(0)
                if cost[other] < OPAQUE and not faces_meet(shadow[here], shadow[other], direction):
                    beside = node_of[there]
                    if beside == 0 and distance < reach:
                        beside = np.uint32(count)
                        node_of[there], cells[beside] = beside, there
                        count += 1
                around[node, direction] = beside if cost[here] < OPAQUE else np.uint32(0)
        first = end
    return count
