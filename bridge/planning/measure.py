"""The figures of some floors, from a fresh flood of light."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bridge.plans.floor_map import FloorMap
from bridge.plans.plan import Summary
from world_io.blocks.lamps import Light
from world_io.geometry import Box
from world_io.lighting.coverage import reasons
from world_io.lighting.fences import spawner_space, spawners
from world_io.lighting.sites import Reason, Sites
from world_io.volume import Cells, Levels


def measure(
    sites: Sites, cells: Cells, existing: Levels, lights: Sequence[Light], core: Box
) -> tuple[Summary, FloorMap]:
    """Return the figures for some floors, given their light and the lights to add."""
    terrain, volume = sites.terrain, sites.terrain.volume
    enough, ours = terrain.rules.min_light, terrain.shine(lights)
    after = np.maximum(existing, ours[cells])
    why = np.zeros(len(cells), np.uint8)
    why[after < enough] = reasons(sites, cells[after < enough])
    shone = ours.reshape(volume.states.shape)
    near = [one for one in spawners(terrain) if core.has(one)] if lights else []
    summary = Summary(
        floors=len(cells),
        dark_before=int((existing < enough).sum()),
        dark_after=int((after < enough).sum()),
        dark_reasons={reason.key: count for reason in Reason if (count := int((why == reason).sum()))},
        spawners=[list(one) for one in near if shone[volume.window(spawner_space(one))].max() >= enough],
        unknown_blocks=sorted(terrain.unknown_blocks()),
    )
    return summary, FloorMap(volume.positions(cells), existing, after, why)
