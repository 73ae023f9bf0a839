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


class Paths(NamedTuple):
    """Nodes are numbered in the order of their cells. Node 0 stands for "no way"."""

    cells: Cells
    around: Index
    """For each node, the six beside it."""
    slow: Flags
    """Whether entering a node costs 3, as water does on Bedrock. Any other step costs 1."""
    floors: Index
    """The node of each floor."""


def paths_to(terrain: Terrain, floors: Cells) -> Paths:
    """Return the cells within a light's reach of any floor."""
    # Light that goes the other way gets at least as far, since it ends in the air of a site.
    near = terrain.flood(floors, terrain.rules.reach + 1)
    near[0] = near[floors] = 1
    cells = np.flatnonzero(near > 0)
    states, around = terrain.states[cells], np.zeros((len(cells), 6), np.uint32)
    _link(cells, states, terrain.cost, terrain.shadow, terrain.steps, around)
    return Paths(cells, around, (terrain.cost > 1)[states], cells.searchsorted(floors).astype(np.uint32))


@kernel
def _link(cells: Cells, states: States, cost: Table, shadow: Table, steps: Cells, around: Index) -> None:
    """The cells are sorted, so the neighbours in one direction come in order too."""
    one, last = np.uint64(1), np.uint64(len(cells) - 1)
    for direction in range(1, 6, 2):
        beside, step = np.uint64(0), steps[direction]
        for node in range(one, last):
            while beside < last and cells[beside] < cells[node] + step:
                beside += one
            here, there = states[node], states[beside]
            is_open = cells[beside] == cells[node] + step and max(cost[here], cost[there]) < OPAQUE
            if is_open and not faces_meet(shadow[here], shadow[there], direction):
                around[node, direction], around[beside, direction - 1] = beside, node
