"""Solving one tile, together with the seams to the neighbours that are already solved."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bridge.planning.stopwatch import Stopwatch
from solver.api import solve
from solver.classical.greedy import ScanOrder, greedy_order, scan
from solver.cover import Cover, Flags
from solver.model import Options, Progress
from world_io.blocks.lamps import Light
from world_io.geometry import Area, Box, Position
from world_io.lighting.coverage import Coverage, coverage
from world_io.lighting.floors import floors
from world_io.lighting.light import Terrain
from world_io.lighting.sites import CONTEXT, Candidates, Sites
from world_io.rules import Rules
from world_io.saves.base import Save
from world_io.volume import Cells

_REACH = 14
"""The furthest that any light reaches."""
_SEAM = 30
"""A neighbour's lights this close to the tile are placed anew."""
HALO = _REACH + CONTEXT
SEAM_HALO = _SEAM + 2 * _REACH
"""Lights this close to the tile can shine on a floor that is solved with it."""


@dataclass
class TileJob:
    save: Save
    rules: Rules
    area: Area
    options: Options
    core: Box
    solved: Sequence[Box] = ()
    lights: Sequence[Light] = ()
    """Those planned so far, in and around the tile."""
    scan_lights: Sequence[Light] = ()
    first_pass: bool = True
    deadline: float | None = None
    progress: Progress | None = None


@dataclass
class TileResult:
    removed: list[Position] = field(default_factory=list)
    added: list[Light] = field(default_factory=list)
    scan_lights: list[Light] = field(default_factory=list)
    lower_bound: int | None = 0
    method: str = ""
    seconds: dict[str, float] = field(default_factory=dict)


class _Problem(NamedTuple):
    cover: Cover
    candidates: Candidates
    start: Cells | None
    order: ScanOrder | None
    counted: Flags | None
    """The rows that the tile's bound is for."""


def as_cover(matrix: Coverage) -> Cover:
    return Cover.from_rows(matrix.row_start, matrix.columns, len(matrix.sites))


def _window(job: TileJob) -> Box:
    boxes = [job.core.grown(HALO)]
    boxes += [seam.grown(CONTEXT) for box in job.solved if (seam := box.overlap(job.core.grown(_SEAM)))]
    corners = np.array(boxes)
    return Box(*corners[:, :3].min(axis=0).tolist(), *corners[:, 3:].max(axis=0).tolist())


def _survey(job: TileJob, watch: Stopwatch) -> tuple[Sites, Cells, Box]:
    """Return the test for sites, the floors that are dark without any of our lights, and where sites may be."""
    window = _window(job)
    terrain = Terrain(job.save.read_volume(job.rules.dimension, window), job.rules)
    watch.lap("read")
    found = floors(terrain, job.area, job.core.grown(_SEAM + _REACH if job.solved else 0))
    dark = found[terrain.light()[found] < job.rules.min_light]
    clip = window.grown(-CONTEXT)
    return Sites(terrain, job.area, clip), dark, clip


def solve_tile(job: TileJob) -> TileResult:
    watch, options = Stopwatch(), job.options
    result = TileResult(seconds=watch.seconds)
    if problem := _pose(job, watch, result):
        if job.deadline is not None:
            options = dataclasses.replace(options, time_limit=max(0.0, job.deadline - time.time()))
        cover, candidates, start, order, counted = problem
        solution = solve(cover, options, start=start, scan_order=order, bound_rows=counted, progress=job.progress)
        result.added = candidates.lights(solution.columns)
        result.lower_bound, result.method = solution.lower_bound, solution.method
        watch.lap("solve")
    return result


def _pose(job: TileJob, watch: Stopwatch, result: TileResult) -> _Problem | None:
    """Return the tile's problem, and note the freed lights and the baseline. Returning frees the terrain."""
    sites, dark, clip = _survey(job, watch)
    terrain, options, enough = sites.terrain, job.options, job.rules.min_light
    places = terrain.volume.positions(dark)
    own = job.core.holds(places)
    if not own.any():
        return None
    theirs = np.any([box.holds(places) for box in job.solved] or [np.zeros_like(own)], axis=0)
    seam = job.core.grown(_SEAM).overlap(clip) if options.budget is None and options.method != "scan" else None
    freed = [light for light in job.lights if seam and seam.has(light.position)]
    fixed = [light for light in job.lights if not (seam and seam.has(light.position))]
    open_rows = (terrain.shine(fixed)[dark] < enough) & (own | (theirs & (terrain.shine(freed)[dark] >= enough)))
    watch.lap("light")
    matrix = coverage(sites, dark[open_rows])
    cover, own = as_cover(matrix), own[open_rows]
    watch.lap("matrix")

    result.removed = [light.position for light in freed]
    start = counted = None
    if not job.first_pass:
        start = np.flatnonzero(np.isin(matrix.sites, terrain.volume.cells(result.removed)))
    elif options.budget is None:
        unscanned = own & (terrain.shine(job.scan_lights)[matrix.floors] < enough)
        result.scan_lights = sites.lights(matrix.sites[scan(cover, scan_order(sites, matrix, unscanned))])
        if theirs.any():
            # The tiles' bounds add up only if no site serves rows that two of them count.
            shared = terrain.flood(dark[theirs], job.rules.reach + 1, generous=True)[matrix.sites] > 0
            counted = own & (cover.times_covered(shared) == 0)
        watch.lap("baseline")
    order = scan_order(sites, matrix) if options.method == "scan" else None
    return _Problem(cover, sites.candidates(matrix.sites), start, order, counted)


def scan_order(sites: Sites, matrix: Coverage, rows: Flags | None = None) -> ScanOrder:
    """Return the order of the plugins, which go through y, then x, then z."""
    x, y, z = sites.terrain.volume.positions(matrix.floors).T
    order = np.lexsort((z, x, y))
    return ScanOrder(order if rows is None else order[rows[order]], matrix.own_columns())


def tile_gains(job: TileJob) -> list[int]:
    """Return how many floors each further light would gain in this tile, to share a budget out."""
    sites, dark, _ = _survey(job, Stopwatch())
    return greedy_order(as_cover(coverage(sites, dark)), limit=job.options.budget)[1].tolist()
