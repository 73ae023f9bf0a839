"""Planning one volume that is already in memory: a player's cave, or the floors of a heightmap."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from bridge.errors import Refused
from bridge.planning.survey import measure
from bridge.planning.tile_job import as_cover
from bridge.plans.plan import Plan
from bridge.plans.table import LightTable
from solver.api import solve
from solver.model import Options, Progress
from world_io.blocks.lamps import Light
from world_io.geometry import EVERYWHERE, Area
from world_io.lighting.coverage import coverage
from world_io.lighting.light import Terrain
from world_io.lighting.sites import Reason, Sites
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
        solution = solve(as_cover(matrix), options, own_columns=matrix.own_columns(), progress=progress)
        lights += sites.lights(matrix.sites[solution.columns])
        method, bound = solution.method, None if given else solution.lower_bound
    summary, _ = measure(sites, floors, existing, lights, EVERYWHERE)
    if options and options.budget is None and Reason.LIGHTABLE.key in summary.dark_reasons:
        raise Refused("the plan failed its check: floors that could be lit stay dark. Nothing was placed")
    summary = dataclasses.replace(summary, torches=len(lights), skipped=skipped, method=method, lower_bound=bound)
    return Plan(terrain.rules, area, LightTable(lights), summary)
