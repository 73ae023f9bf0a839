"""Solving one tile, together with the seams to the neighbours that are already solved."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bridge.planning.duals import NO_DUALS, Duals, Weighing, seams_of, zone_of
from bridge.planning.stopwatch import Stopwatch
from bridge.planning.task import HALO, REACH, Task
from bridge.planning.tile_view import TileView
from solver.api import solve, solve_piece
from solver.classical.greedy import ScanOrder, greedy_order
from solver.classical.seams import Seams
from solver.cover import Cover, Flags
from solver.model import Options, Progress, Solution
from world_io.blocks.lamps import Light
from world_io.geometry import Box, Position
from world_io.lighting.coverage import Coverage, coverage
from world_io.lighting.sites import CONTEXT, Candidates
from world_io.volume import Cells, Positions

_SEAM = 30
"""A neighbour's lights this close to the tile are placed anew."""
SEAM_HALO = _SEAM + 2 * REACH
"""Lights this close to the tile can shine on a floor that is solved with it."""
NO_POSITIONS: Positions = np.empty((0, 3), np.int64)


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """What the tiles around have done, and which are yet to come."""

    solved: Sequence[Box] = ()
    later: Sequence[Box] = ()
    lights: Sequence[Light] = ()
    """Those planned so far, in and around the tile."""
    scanned: Positions = field(default_factory=NO_POSITIONS.copy)
    """Where the plugins' rule has put its lights."""
    duals: Duals = NO_DUALS


@dataclass(frozen=True, kw_only=True)
class TileJob:
    task: Task
    options: Options
    core: Box
    around: Surroundings = field(default_factory=Surroundings)
    given: Sequence[Light] = ()
    """Lights that stay, whatever else is placed."""
    first_pass: bool = True
    deadline: float | None = None
    threads: int = 1
    progress: Progress | None = None


@dataclass
class TileFigures:
    bound: float | None = 0
    """What the tile adds to the lower bound."""
    gained: int = 0
    """The lights that it added, less those that it took away."""
    scan: int = 0
    method: str = ""
    sampler_calls: int = 0
    sampler_excess: int | None = 0
    """How many more lights the sampler's own cover had than the final one. None if it found no cover."""
    seconds: dict[str, float] = field(default_factory=dict)


@dataclass
class TileResult:
    removed: list[Position] = field(default_factory=list)
    added: list[Light] = field(default_factory=list)
    scanned: Positions = field(default_factory=NO_POSITIONS.copy)
    weighing: Weighing | None = None
    figures: TileFigures = field(default_factory=TileFigures)


class _Problem(NamedTuple):
    """All that is needed of a tile once its terrain has been let go."""

    cover: Cover
    floors: Positions
    candidates: Candidates
    freed: list[Position]
    scanned: Positions
    start: Cells | None
    order: ScanOrder | None
    zone: Box
    seams: Seams | None


def solve_tile(job: TileJob) -> TileResult:
    watch = Stopwatch()
    problem = _pose(job, watch)
    if problem is None:
        return TileResult(figures=TileFigures(seconds=watch.seconds))
    solution, bound, weighing = _solve(job, problem)
    watch.lap("solve")
    figures = TileFigures(bound=bound, scan=len(problem.scanned), method=solution.method, seconds=watch.seconds)
    figures.gained = len(solution.columns) - len(problem.freed)
    if solution.sampler_calls:
        own_cover = solution.sampler_cover
        figures.sampler_calls = solution.sampler_calls
        figures.sampler_excess = None if own_cover is None else own_cover - len(solution.columns)
    return TileResult(problem.freed, problem.candidates.lights(solution.columns), problem.scanned, weighing, figures)


def tile_gains(job: TileJob) -> list[int]:
    """Return how many floors each further light would gain in this tile, to share a budget out."""
    view = TileView(job.task, job.task.read(job.core.grown(HALO)), floors_in=job.core)
    return greedy_order(_cover_of(coverage(view.sites, view.dark_targets())), limit=job.options.budget)[1].tolist()


def _solve(job: TileJob, problem: _Problem) -> tuple[Solution, float | None, Weighing | None]:
    """Return the solution, what it adds to the lower bound, and the weights that prove that."""
    options = job.options
    if job.deadline is not None:
        options = dataclasses.replace(options, time_limit=max(0.0, job.deadline - time.time()))
    cover, start, order = problem.cover, problem.start, problem.order
    if problem.seams is None:
        solution = solve(cover, options, start=start, scan_order=order, progress=job.progress, threads=job.threads)
        return solution, solution.lower_bound, None
    solution, proof = solve_piece(cover, options, problem.seams, scan_order=order, threads=job.threads)
    if proof is None:
        return solution, None, None
    replaced = job.around.duals.weights[problem.zone.holds(job.around.duals.positions)]
    duals = Duals(problem.floors, proof.duals).where(proof.duals > 0)
    return solution, float(duals.weights.sum() - replaced.sum() + proof.extra), Weighing(problem.zone, duals)


def _pose(job: TileJob, watch: Stopwatch) -> _Problem | None:
    """Return the tile's problem, unless none of its own floors is dark."""
    around, options = job.around, job.options
    window = _window(job)
    clip = window.grown(-CONTEXT)
    floors_in = job.core.grown(_SEAM + REACH if around.solved else 0)
    volume = job.task.read(window)
    watch.lap("read")
    view = TileView(job.task, volume, floors_in=floors_in, sites_in=clip)
    dark = view.dark_targets()
    if not job.core.holds(view.volume.positions(dark)).any():
        return None
    freed, fixed = _split_lights(job, clip)
    rows = _open_rows(job, view, dark, freed, fixed)
    places = view.volume.positions(rows)
    watch.lap("light")

    wants_fewest = options.budget is None
    hard_only = wants_fewest and options.presolve and options.method not in ("scan", "greedy")
    zone = zone_of(job.core, clip)
    matrix = coverage(view.sites, rows, hard_only=hard_only, favoured=zone.holds(places), threads=job.threads)
    has_seams = job.first_pass and wants_fewest and bool(around.solved or around.later)
    seams = seams_of(view.sites, matrix, zone, around.duals, around.later) if has_seams else None
    candidates = view.sites.candidates(matrix.sites)
    watch.lap("matrix")

    scanned = NO_POSITIONS
    if job.first_pass and wants_fewest:
        own_floors = rows[job.core.holds(places) & matrix.lightable & np.isin(rows, view.floors)]
        scanned = _scan(view, own_floors, around.scanned)
        watch.lap("baseline")
    freed_positions = [light.position for light in freed]
    start = None if job.first_pass else np.flatnonzero(np.isin(matrix.sites, view.volume.cells(freed_positions)))
    return _Problem(
        cover=_cover_of(matrix),
        floors=places[matrix.kept],
        candidates=candidates,
        freed=freed_positions,
        scanned=scanned,
        start=start,
        order=_scan_order(matrix, places) if options.method == "scan" else None,
        zone=zone,
        seams=seams,
    )


def _window(job: TileJob) -> Box:
    """Return what to read: the tile's own surroundings, and those of the sites in its seams."""
    window = job.core.grown(HALO)
    for box in job.around.solved:
        if seam := box.overlap(job.core.grown(_SEAM)):
            window = window.joined(seam.grown(CONTEXT))
    return window


def _split_lights(job: TileJob, clip: Box) -> tuple[list[Light], list[Light]]:
    """Return the lights that are placed anew, and those that stay."""
    may_move = job.options.budget is None and job.options.method != "scan"
    seam = job.core.grown(_SEAM).overlap(clip) if may_move else None
    freed, fixed = list[Light](), list(job.given)
    for light in job.around.lights:
        (freed if seam and seam.has(light.position) else fixed).append(light)
    return freed, fixed


def _open_rows(job: TileJob, view: TileView, dark: Cells, freed: list[Light], fixed: list[Light]) -> Cells:
    """Return the floors to light: the tile's own, and those of solved tiles that lose their light."""
    places = view.volume.positions(dark)
    is_own = job.core.holds(places)
    was_solved: Flags = np.zeros(len(dark), np.bool_)
    for box in job.around.solved:
        was_solved |= box.holds(places)
    still_dark = ~view.lit_by(fixed, dark)
    loses_its_light = was_solved & view.lit_by(freed, dark)
    return dark[still_dark & (is_own | loses_its_light)]


def _scan(view: TileView, floors: Cells, scanned_before: Positions) -> Positions:
    """Return where the plugins' rule would put its lights, for the summary to compare with."""
    terrain, volume = view.terrain, view.volume
    light = terrain.flood(volume.cells(scanned_before), terrain.rules.lamp.level)
    return volume.positions(terrain.scan(floors, light))


def _scan_order(matrix: Coverage, places: Positions) -> ScanOrder:
    x, y, z = places.T
    return ScanOrder(np.lexsort((z, x, y)), matrix.own_columns())


def _cover_of(matrix: Coverage) -> Cover:
    return Cover.from_rows(matrix.row_start, matrix.columns, len(matrix.sites))
