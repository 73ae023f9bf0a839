"""A plan's lights as a box of blocks, for the formats of editors and mods."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.errors import BadInput
from bridge.plans.plan import Plan
from world_io import versions
from world_io.blocks.state import AIR

_MAX_SIDE, _MAX_BLOCKS = 2**15 - 1, 2**28


class LightGrid(NamedTuple):
    corner: tuple[int, ...]
    """The lowest x, y and z."""
    size: tuple[int, ...]
    palette: list[str]
    """Air comes first."""
    cells: NDArray[np.int64]
    """Where each light is, counting through x, then z, then y."""
    states: NDArray[np.int64]
    data_version: int

    @property
    def volume(self) -> int:
        return self.size[0] * self.size[1] * self.size[2]

    @property
    def corner_text(self) -> str:
        return " ".join(map(str, self.corner))


def light_grid(plan: Plan) -> LightGrid:
    if not len(plan.lights):
        raise BadInput("the plan has no lights, so there is no schematic to make")
    palette = [AIR, *sorted(set(plan.rules.lamp.states.values()))]
    lights = np.fromiter(((*light.position, palette.index(light.block)) for light in plan.lights), (np.int64, 4))
    corner = lights[:, :3].min(axis=0)
    x, y, z = (lights[:, :3] - corner).T
    width, height, length = size = tuple(int(axis.max()) + 1 for axis in (x, y, z))
    if max(size) > _MAX_SIDE or width * height * length > _MAX_BLOCKS:
        raise BadInput(f"{width} x {height} x {length} blocks are too many for a schematic. Export a part with --box")
    return LightGrid(
        corner=tuple(corner.tolist()),
        size=size,
        palette=palette,
        cells=(y * length + z) * width + x,
        states=lights[:, 3],
        # The blocks have the names that came with 1.13.
        data_version=max(plan.rules.data_version, versions.V1_13),
    )
