"""Plans as Sponge schematics, version 2, which both WorldEdit and Litematica read."""

from __future__ import annotations

import gzip
from pathlib import Path

import numpy as np

from bridge.atomic import replacing
from bridge.export.light_grid import light_grid
from bridge.plans.plan import Plan
from world_io.saves import nbt


def write_schematic(plan: Plan, path: Path) -> str:
    grid = light_grid(plan)
    # Each index is below 128, so its varint is one byte.
    blocks = np.zeros(grid.volume, np.uint8)
    blocks[grid.cells] = grid.states
    sizes = zip(("Width", "Height", "Length"), grid.size, strict=True)
    # The format calls Metadata optional, but some readers need it. These offsets put WorldEdit's origin on the corner.
    metadata = {"Name": nbt.string("cavelight"), **{f"WEOffset{axis}": nbt.number(nbt.INT, 0) for axis in "XYZ"}}
    fields = {
        "Version": nbt.number(nbt.INT, 2),
        "DataVersion": nbt.number(nbt.INT, grid.data_version),
        "Metadata": nbt.compound(metadata),
        **{name: nbt.number(nbt.SHORT, size) for name, size in sizes},
        "Offset": nbt.array(nbt.INT_ARRAY, grid.corner),
        "PaletteMax": nbt.number(nbt.INT, len(grid.palette)),
        "Palette": nbt.compound({state: nbt.number(nbt.INT, number) for number, state in enumerate(grid.palette)}),
        "BlockData": nbt.array(nbt.BYTE_ARRAY, blocks),
        "BlockEntities": nbt.listing([]),
    }
    with replacing(path) as file:
        file.write(gzip.compress(nbt.document(fields, "Schematic"), 6, mtime=0))
    return (
        f"Its lowest corner is {grid.corner_text}. In WorldEdit, use //paste -a -o: "
        "without -a, the air between the lights would erase the terrain."
    )
