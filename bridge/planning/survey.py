"""Measuring a world, with or without planned lights, by flooding light afresh. No matrix is involved."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bridge.planning.measure import measure
from bridge.planning.stopwatch import Stopwatch, add_up
from bridge.planning.tile_job import HALO
from bridge.planning.tiles import Grid
from bridge.plans.floor_map import FloorMap
from bridge.plans.plan import Plan, Summary
from bridge.progress import Reporter
from bridge.workers import Workers
from world_io.blocks.lamps import Light
from world_io.geometry import Area, Box, ChunkPosition
from world_io.lighting.floors import floors
from world_io.lighting.light import Terrain
from world_io.lighting.sites import Sites
from world_io.rules import Rules
from world_io.saves.base import Save
from world_io.saves.edits import is_still_there

_NAMED = 20
"""Skipped sites are named up to this many, and then only counted."""


@dataclass
class Findings:
    summary: Summary = field(default_factory=Summary)
    skipped: list[Light] = field(default_factory=list)
    stale_chunks: set[ChunkPosition] = field(default_factory=set)
    damaged: dict[ChunkPosition, str] = field(default_factory=dict)
    floor_map: FloorMap | None = None


class _Job(NamedTuple):
    save: Save
    rules: Rules
    area: Area
    core: Box
    lights: Sequence[Light]
    for_map: bool


def _survey_tile(job: _Job) -> Findings:
    watch = Stopwatch()
    volume = job.save.read_volume(job.rules.dimension, job.core.grown(HALO), light=True)
    # A map of a plan that has been placed still shows the world without it as "before".
    for light in job.lights if job.for_map else ():
        if is_still_there(volume[light.position], light):
            volume[light.position] = light.replaces
    terrain = Terrain(volume, job.rules)
    sites, cells = Sites(terrain, job.area), floors(terrain, job.area, job.core)
    fits = sites.still_fit(job.lights)
    lights = [light for light, fit in zip(job.lights, fits, strict=True) if fit]
    summary, floor_map = measure(sites, cells, terrain.light()[cells], lights, job.core)
    skipped = [light for light, fit in zip(job.lights, fits, strict=True) if not fit and job.core.has(light.position)]
    stale = (volume.stored_light.reshape(-1)[cells] < job.rules.min_light) & (floor_map.before >= job.rules.min_light)
    chunks = ((x >> 4, z >> 4) for x, _, z in floor_map.positions[stale].tolist())
    stale_chunks = [chunk for chunk in chunks if volume.chunks[chunk].light_is_final]
    watch.lap("verify")
    summary.stale_light, summary.stage_seconds = len(stale_chunks), watch.seconds
    damaged = {chunk: why for chunk, why in volume.damaged.items() if job.core.overlap(Box.of_chunks(*chunk))}
    return Findings(summary, skipped, set(stale_chunks), damaged, floor_map if job.for_map else None)


def survey(
    save: Save, plan: Plan, workers: Workers, reporter: Reporter, on_floors: Callable[[FloorMap], None] | None = None
) -> set[ChunkPosition]:
    """Drop the plan's lights whose sites have changed, and measure what the rest do to the world as it is now.

    The plan's summary gets the figures. Returns the chunks whose stored light is stale.
    """
    grid = Grid(save, plan.rules.dimension, plan.area, also=plan.lights.chunks())
    jobs = (
        _Job(save, plan.rules, plan.area.near(box.grown(HALO)), box, plan.lights.within(box.grown(15)), bool(on_floors))
        for box in map(grid.box, grid.tiles)
    )
    old = plan.summary
    total = Summary(lower_bound=old.lower_bound, scan=old.scan, method=old.method, stage_seconds=old.stage_seconds)
    why: Counter[str] = Counter()
    stale: set[ChunkPosition] = set()
    for found in workers.map(_survey_tile, jobs, "Verifying" if len(plan.lights) else "Checking", len(grid.tiles)):
        part = found.summary
        for name in ("floors", "dark_before", "dark_after", "stale_light"):
            setattr(total, name, getattr(total, name) + getattr(part, name))
        why.update(part.dark_reasons)
        total.spawners += part.spawners
        total.unknown_blocks = sorted({*total.unknown_blocks, *part.unknown_blocks})
        total.damaged_chunks += len(found.damaged)
        add_up(total.stage_seconds, part.stage_seconds)
        stale |= found.stale_chunks
        for cause in found.damaged.values():
            reporter.warn(f"{cause}. It is left as it is, and taken for solid")
        for light in found.skipped[: max(0, _NAMED - total.skipped)]:
            reporter.warn(f"skipping the site at {light.x} {light.y} {light.z}: it has changed since the plan was made")
        total.skipped += len(found.skipped)
        plan.lights.remove(light.position for light in found.skipped)
        if on_floors and found.floor_map:
            on_floors(found.floor_map)
    plan.summary = dataclasses.replace(
        total, torches=len(plan.lights), dark_reasons=dict(why), spawners=sorted(total.spawners)
    )
    if (total.skipped or old.dark_before != total.dark_before) and old.floors:
        # The world has changed, and with it the problem that the bound was proved for.
        plan.summary.lower_bound = plan.summary.scan = None
    return stale
