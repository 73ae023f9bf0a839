"""Changing blocks in a save of 1.18 or later with nbtlib, as a player or a server would."""

import nbtlib
import numpy as np

from tests import anvil


def _entry(state):
    name, _, listed = state.rstrip("]").partition("[")
    properties = {key: nbtlib.String(value) for key, value in (pair.split("=") for pair in listed.split(",") if pair)}
    return nbtlib.Compound(
        {"Name": nbtlib.String(name)} | ({"Properties": nbtlib.Compound(properties)} if listed else {})
    )


def set_blocks(world, changes):
    for name in {f"r.{x >> 9}.{z >> 9}.mca" for x, _, z in changes}:
        chunks = anvil.raw_chunks(path := world / "region" / name)
        for (x, y, z), state in changes.items():
            if (x >> 4, z >> 4) in chunks:
                chunk = anvil.parse(chunks[x >> 4, z >> 4])
                section = anvil.sections(chunk)[y >> 4]
                blocks = anvil.blocks(section, chunk["DataVersion"])
                blocks[y % 16 * 256 + z % 16 * 16 + x % 16] = state
                palette, indices = np.unique(blocks, return_inverse=True)
                shifts = np.arange(0, 65 - (width := max(4, (len(palette) - 1).bit_length())), width, dtype="u8")
                longs = (np.pad(indices, (0, -4096 % len(shifts))).astype("u8").reshape(-1, len(shifts)) << shifts).sum(
                    axis=1
                )
                data = nbtlib.LongArray(longs.view("i8"))
                section["block_states"] = nbtlib.Compound(palette=nbtlib.List(list(map(_entry, palette))), data=data)
                chunks[x >> 4, z >> 4] = anvil.serialise(chunk)
        anvil.write_region(path, chunks)
