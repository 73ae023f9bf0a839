"""Plans for the mod Litematica, which shows each light as a ghost block until it is placed."""

from __future__ import annotations

import gzip
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bridge.atomic import replacing
from bridge.errors import BadInput
from bridge.export.light_grid import LightGrid, light_grid
from bridge.plans.plan import Plan
from world_io.blocks.state import name_of, properties_of
from world_io.saves import nbt

_FORMAT = 5
"""The oldest with named block states. A newer Litematica reads older formats, but not the other way round."""
_FEWEST_BITS = 2


def write_litematic(plan: Plan, path: Path) -> str:
    if plan.rules.edition != "java":
        raise BadInput("Litematica is a mod for Java Edition. For Bedrock, export a page to play by: -o cave.html")
    grid = light_grid(plan)
    now = nbt.number(nbt.LONG, int(1000 * time.time()))
    metadata = {
        "Name": nbt.string(path.stem),
        "Author": nbt.string("cavelight"),
        "Description": nbt.string(f"Origin: {grid.corner_text} in {plan.rules.dimension}"),
        "RegionCount": nbt.number(nbt.INT, 1),
        "TotalBlocks": nbt.number(nbt.INT, len(grid.cells)),
        "TotalVolume": nbt.number(nbt.INT, grid.volume),
        "EnclosingSize": _vector(grid.size),
        "TimeCreated": now,
        "TimeModified": now,
    }
    region = {
        "Position": _vector((0, 0, 0)),
        "Size": _vector(grid.size),
        "BlockStatePalette": nbt.listing([_state(state) for state in grid.palette]),
        "BlockStates": nbt.array(nbt.LONG_ARRAY, _packed(grid)),
        **{name: nbt.listing([]) for name in ("TileEntities", "Entities", "PendingBlockTicks", "PendingFluidTicks")},
    }
    fields = {
        "Version": nbt.number(nbt.INT, _FORMAT),
        "MinecraftDataVersion": nbt.number(nbt.INT, grid.data_version),
        "Metadata": nbt.compound(metadata),
        "Regions": nbt.compound({"lights": nbt.compound(region)}),
    }
    with replacing(path) as file:
        file.write(gzip.compress(nbt.document(fields), 6, mtime=0))
    return (
        f"Put it in the game's folder `schematics`, load it in Litematica, and set the placement's origin to "
        f"{grid.corner_text}. Turn off the overlay for extra blocks, or all the rock is marked."
    )


def _vector(values: Sequence[int]) -> nbt.Payload:
    return nbt.compound({axis: nbt.number(nbt.INT, value) for axis, value in zip("xyz", values, strict=True)})


def _state(state: str) -> nbt.Payload:
    fields = {"Name": nbt.string(name_of(state))}
    if properties := properties_of(state):
        fields["Properties"] = nbt.compound({key: nbt.string(value) for key, value in properties.items()})
    return nbt.compound(fields)


def _packed(grid: LightGrid) -> NDArray[np.int64]:
    """Return the indices as one run of bits, in which an index can span two longs. Only the lights' bits are set."""
    width = max(_FEWEST_BITS, (len(grid.palette) - 1).bit_length())
    longs = np.zeros(-(-grid.volume * width // 64), np.int64)
    for bit in range(width):
        long, shift = np.divmod(grid.cells * width + bit, 64)
        np.bitwise_or.at(longs, long, (grid.states >> bit & 1) << shift)
    return longs
