"""Planning one volume that is already in memory: a player's cave, or the floors of a heightmap."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from bridge.errors import Refused
from bridge.planning.measure import measure
from bridge.planning.tile_job import HALO, as_cover, scan_order
from bridge.plans.plan import Plan
from bridge.plans.table import LightTable
from solver.api import solve
from solver.model import Options, Progress, Solution
from world_io.blocks.lamps import Light
from world_io.blocks.state import name_of
from world_io.geometry import EVERYWHERE, Area, Box
from world_io.heightmaps.heightmap import Heightmap
from world_io.lighting.coverage import coverage
from world_io.lighting.floors import floors as all_floors
from world_io.lighting.light import Terrain
from world_io.lighting.sites import Reason, Sites
from world_io.saves.base import Save
from world_io.volume import Cells, Levels


def plan_floors(
    terrain: Terrain,
    area: Area,
    floors: Cells,
    existing: Levels,
    options: Options | None,
    given: Sequence[Light] = (),
    progress: Progress | None = None,
) -> Plan:
    """Light some floors, whose present light is `existing`, and verify the result. Without options, only measure.

    Those of the `given` lights that have a permitted site are kept, and more are added where they fall short.
    """
    sites, enough = Sites(terrain, area), terrain.rules.min_light
    lights = [light for light, fits in zip(given, sites.still_fit(given), strict=True) if fits]
    skipped, method, bound = len(given) - len(lights), "", None
    if options:
        matrix = coverage(sites, floors[np.maximum(existing, terrain.shine(lights)[floors]) < enough])
        solution = solve(as_cover(matrix), options, scan_order=scan_order(sites, matrix), progress=progress)
        lights += sites.lights(matrix.sites[solution.columns])
        method, bound = solution.method, None if given else solution.lower_bound
    summary, _ = measure(sites, floors, existing, lights, EVERYWHERE)
    if options and options.budget is None and Reason.LIGHTABLE.key in summary.dark_reasons:
        raise Refused("the plan failed its check: floors that could be lit stay dark. Nothing was placed")
    summary = dataclasses.replace(summary, torches=len(lights), skipped=skipped, method=method, lower_bound=bound)
    return Plan(terrain.rules, area, LightTable(lights), summary)


def plan_heightmap(save: Save, heightmap: Heightmap, solution: Solution) -> tuple[Plan, int]:
    """Carry a solution into the world that its heightmap was cut from. Returns the plan, and the torches added.

    A heightmap has no ceiling, water or builds, so in 3D some sites fail and some of its floors need more light.
    """
    assert heightmap.origin
    places = heightmap.tiles + heightmap.origin.position
    rules = save.rules(heightmap.origin.dimension)
    box = Box(*places.min(axis=0).tolist(), *places.max(axis=0).tolist())
    volume = save.read_volume(rules.dimension, box.grown(HALO))
    given = [
        Light(x, y, z, rules.lamp.states["down"], "down", name_of(volume[x, y - 1, z]), volume[x, y, z])
        for x, y, z in places[solution.columns].tolist()
    ]
    terrain, area = Terrain(volume, rules), Area(box)
    cells = np.intersect1d(volume.cells(places), all_floors(terrain, area))
    # A solution that was meant to leave tiles dark, as under a budget, is not added to.
    top_up = None if len(solution.uncovered) else Options()
    plan = plan_floors(terrain, area, cells, terrain.light()[cells], top_up, given)
    plan.world, plan.world_name, plan.summary.method = (str(save.path), save.name, f"{solution.method} on a heightmap")
    return plan, len(plan.lights) - len(given) + plan.summary.skipped
