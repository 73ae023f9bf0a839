"""Our light beside the game's."""

import numpy as np
from scipy import ndimage

from tests.shared import shared
from world_io import Box, open_save
from world_io.lighting.light import Terrain

SQUARES = {
    "java-1.21.3": (-208, 0, -1, 207),
    "java-1.20.5": (1024, 464, 1183, 623),
    "paper-1.20.1": (3664, 336, 3839, 511),
    "java-26.2-nether": (-200, -200, 200, 200),
}


def compare(name, square):
    """Return the cells compared, those where we are brighter, and those where we are darker.

    Compared are the cells that are not opaque, that either side lights, and that are 16 or more from a missing chunk.
    """
    save, (x1, z1, x2, z2) = open_save(shared(f"worlds/{name}")), square
    volume = save.read_volume(save.dimension(), Box(x1, 0, z1, x2, 0, z2), light=True)
    terrain, theirs = Terrain(volume, save.rules()), volume.stored_light
    ours = terrain.light(fleeting=True).reshape(theirs.shape)
    inner = ndimage.minimum_filter(volume.states.any(axis=0), 33, mode="constant")
    compared = inner & (terrain.opacity < 15)[volume.states] & (np.maximum(ours, theirs) > 0)
    return int(compared.sum()), int((compared & (ours > theirs)).sum()), int((compared & (ours < theirs)).sum())
