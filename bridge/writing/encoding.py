"""Encoding a tile while it is being verified, from the blocks and the light that are already in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from bridge.errors import Refused
from world_io.blocks.lamps import Light
from world_io.geometry import Box, ChunkPosition
from world_io.lighting.light import Terrain
from world_io.saves.base import Save
from world_io.saves.edits import Edit, Encoded, Harm
from world_io.saves.java.edit import encode_placing
from world_io.saves.java.save import JavaSave
from world_io.volume import Levels


@contextmanager
def guarded(consequence: str = "Nothing was written") -> Iterator[None]:
    """Explain an objection of a guard."""
    try:
        yield
    except Harm as harm:
        raise Refused(
            f"a safety check stopped the write: {harm}. {consequence}. "
            "Please report this, and meanwhile leave that place out with --keep-dark"
        ) from None


class TileEncoder(NamedTuple):
    """It writes nothing, so it needs no lock, and can be sent to a worker."""

    save: JavaSave

    def __call__(
        self,
        terrain: Terrain,
        *,
        box: Box,
        lights: Sequence[Light],
        ours: Levels,
        lasting: Levels,
        relight: Iterable[ChunkPosition] = (),
    ) -> dict[ChunkPosition, Encoded]:
        """Return what to add to a spool for a box of whole chunks.

        The terrain was read with its stored light, and lacks the `lights`, which are all that shine into the box.
        `ours` is their light, and `lasting` that of the terrain.
        """
        edit = Edit(terrain.rules, box, place=lights, relight=sorted(relight))
        with guarded():
            return encode_placing(self.save, terrain, edit, ours=ours, lasting=lasting)


def tile_encoder(save: Save) -> TileEncoder | None:
    """Return None for a save that stores no light, which `Writer.place` encodes cheaply by itself."""
    # Whichever reader plans, bytes are only edited on the word of our own.
    return TileEncoder(save) if type(save) is JavaSave else None
