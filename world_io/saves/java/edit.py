"""Encode an edit as new chunks: the lights, and the block light that the game needs to see them."""

from __future__ import annotations

import numpy as np

from world_io import versions
from world_io.blocks.traits import Flag
from world_io.errors import WorldError
from world_io.geometry import Box, ChunkPosition
from world_io.lighting.light import Terrain
from world_io.saves.edits import Edit, Encoded, bounding_box, by_chunk, change_blocks, unreadable
from world_io.saves.java import compression
from world_io.saves.java.region import Stored
from world_io.saves.java.save import JavaSave, region_of
from world_io.saves.java.splicing import spliced
from world_io.volume import Levels


def encode(save: JavaSave, edit: Edit) -> Encoded:
    """Return the chunks that change. The edit's box must lie within one region."""
    box = bounding_box(edit)
    if box is None:
        return Encoded({}, [], [])
    volume = save.read_volume(edit.rules.dimension, box.grown(15), light=True)
    changes = change_blocks(volume, edit)
    blocks = by_chunk(changes.items())
    terrain = Terrain(volume, edit.rules)
    before = volume.stored_light
    after, reached = _light_after(terrain, before.reshape(-1), edit)
    after, reached = after.reshape(before.shape), reached.reshape(before.shape)
    records = {}
    with save.region(edit.rules.dimension, region_of((box.x1 >> 4, box.z1 >> 4))) as region:
        for position in volume.chunks.keys() & set(box.chunks()):
            window = volume.window(Box.of_chunks(*position))
            if not (position in blocks or position in edit.relight or reached[window].any()):
                continue
            old, new = before[window].reshape(-1, 4096), after[window].reshape(-1, 4096)
            differ = {(volume.box.y1 >> 4) + int(i): new[i] for i in np.flatnonzero((old != new).any(axis=1))}
            light = {y: levels for y, levels in differ.items() if y in volume.chunks[position].levels}
            if (light or position in blocks) and region and (stored := region.read(position)):
                data = compression.inflate(stored.method, stored.data)
                data = spliced(data, blocks.get(position, {}), light, save.data_version)
                records[position] = _stored(data, stored, position, save.data_version)
    return Encoded(records, list(changes), unreadable(volume, edit))


def _light_after(terrain: Terrain, stored: Levels, edit: Edit) -> tuple[Levels, Levels]:
    """Return the block light after the edit, and an array that is above 0 wherever the edit's lights reach."""
    if not edit.darken:
        # Stored light can come from a mod's lamp that we do not know, so none is taken away.
        light = terrain.light(fleeting=True)
        return np.maximum(light, stored, out=light), terrain.shine(edit.place)
    # Light brighter than ours could have made it has another source, and stays.
    ours = terrain.shine(edit.darken, generous=True)
    cleared = np.flatnonzero(ours)
    cleared = cleared[stored[cleared] <= ours[cleared]]
    after = stored.copy()
    after[cleared] = 0
    # Only the light stored in it tells that an unknown block is a lamp.
    unknown = terrain.find(terrain.has(Flag.UNKNOWN))
    others = terrain.flood(unknown, after[unknown], onto=terrain.light(fleeting=True))
    after[cleared] = np.minimum(others[cleared], stored[cleared])
    return after, ours


def _stored(data: bytes, old: Stored, position: ChunkPosition, data_version: int) -> Stored:
    new = Stored(old.method, compression.deflate(old.method, data), old.external)
    if new.fits or new.external:
        return new
    if data_version < versions.V1_15:
        raise WorldError(
            f"chunk {position[0]}, {position[1]} would outgrow its region file. Leave it out with --keep-dark"
        )
    return new._replace(external=True)
