"""Plans as Sponge schematics, version 2, which both WorldEdit and Litematica read."""

from __future__ import annotations

import gzip
from pathlib import Path

import numpy as np

from bridge.atomic import replacing
from bridge.errors import BadInput
from bridge.plans.plan import Plan
from world_io import versions
from world_io.blocks.state import AIR
from world_io.saves import nbt

_MAX_SIDE, _MAX_BLOCKS = 2**15 - 1, 2**28


def write_schematic(plan: Plan, path: Path) -> str:
    if not len(plan.lights):
        raise BadInput("the plan has no lights, so there is no schematic to make")
    palette = {state: number for number, state in enumerate([AIR, *sorted(set(plan.rules.lamp.states.values()))])}
    lights = np.fromiter(((*light.position, palette[light.block]) for light in plan.lights), (np.int64, 4))
    corner = lights[:, :3].min(axis=0)
    x, y, z = (lights[:, :3] - corner).T
    width, height, length = (int(axis.max()) + 1 for axis in (x, y, z))
    if max(width, height, length) > _MAX_SIDE or width * height * length > _MAX_BLOCKS:
        raise BadInput(f"{width} x {height} x {length} blocks are too many for a schematic. Export a part with --box")
    # Each index is below 128, so its varint is one byte.
    blocks = np.zeros((height, length, width), np.uint8)
    blocks[y, z, x] = lights[:, 3]
    sizes = {"Width": width, "Height": height, "Length": length}
    fields = {
        "Version": nbt.number(nbt.INT, 2),
        "DataVersion": nbt.number(nbt.INT, max(plan.rules.data_version, versions.V1_13)),
        **{name: nbt.number(nbt.SHORT, size) for name, size in sizes.items()},
        "Offset": nbt.array(nbt.INT_ARRAY, corner),
        "PaletteMax": nbt.number(nbt.INT, len(palette)),
        "Palette": nbt.compound({state: nbt.number(nbt.INT, number) for state, number in palette.items()}),
        "BlockData": nbt.array(nbt.BYTE_ARRAY, blocks.reshape(-1)),
        "BlockEntities": nbt.listing([]),
    }
    with replacing(path) as file:
        file.write(gzip.compress(nbt.document(fields, "Schematic"), 6, mtime=0))
    return (
        f"Its lowest corner is {corner[0]} {corner[1]} {corner[2]}. In WorldEdit, use //paste -a -o: "
        "without -a, the air between the lights would erase the terrain."
    )
