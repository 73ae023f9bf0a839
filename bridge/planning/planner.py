"""Planning a world of any size."""

from __future__ import annotations

import dataclasses
import heapq
import itertools
import time
from collections import Counter
from concurrent.futures import Future
from contextlib import ExitStack

from bridge.errors import Refused
from bridge.planning.checkpoint import Checkpoint
from bridge.planning.stopwatch import add_up
from bridge.planning.survey import survey
from bridge.planning.tile_job import SEAM_HALO, TileJob, TileResult, solve_tile, tile_gains
from bridge.planning.tiles import Grid, Tile
from bridge.plans.plan import Plan, Summary
from bridge.plans.table import LightTable
from bridge.progress import Reporter
from bridge.workers import Workers
from solver.model import Options
from world_io.geometry import Area, ChunkPosition
from world_io.lighting.sites import Reason
from world_io.rules import Rules
from world_io.saves.base import Save

_ROUNDS_PER_TILE = 1
_SAMPLER_ROUNDS_PER_TILE = 3
_MOST_ROUNDS_PER_SWEEP = 6


class Planner:
    def __init__(
        self, save: Save, rules: Rules, area: Area, workers: Workers, reporter: Reporter, tile_chunks: int | None = None
    ) -> None:
        self._save, self._rules, self._area = save, rules, area
        self._workers, self._reporter, self._tile_chunks = workers, reporter, tile_chunks
        self._grid = Grid(save, rules.dimension, area, tile_chunks)
        self._checkpoints = ExitStack()
        self.stale_chunks: set[ChunkPosition] = set()
        self._grid.require_terrain()

    def plan(self, options: Options) -> Plan:
        """Return a plan that a fresh flood of light has verified."""
        # Finished tiles are kept until the plan is verified, which on a large world takes a while too.
        with self._checkpoints:
            plan = self._solve(options) if options.budget is None else self._solve_within_budget(options)
            self.stale_chunks = survey(self._save, plan, self._workers, self._reporter)
        missed = plan.summary.dark_reasons.get(Reason.LIGHTABLE.key, 0) if options.budget is None else 0
        if missed or plan.summary.skipped:
            raise Refused(
                f"the plan failed its check: {missed:,} floors stay dark, {plan.summary.skipped:,} sites fail. "
                "Nothing was written. If the world changed meanwhile, plan on a copy or with the server stopped"
            )
        return plan

    def _solve(self, options: Options, quotas: dict[Tile, int] | None = None) -> Plan:
        deadline = None if options.time_limit is None else time.time() + options.time_limit
        alone = len(self._grid.tiles) == 1
        signature = None if alone else self._signature(options, quotas)
        state = self._checkpoints.enter_context(Checkpoint(signature, self._reporter))
        if alone:
            self._sweep(state, 0, options, deadline)
        else:
            self._sweep_until(state, options, deadline, quotas)
        tiles = state.solved(0).values()
        bounds = [tile["lower_bound"] for tile in tiles]
        # "Stopped early" in any tile is the longer name, and is true of the whole.
        method = max((tile["method"] for tile in tiles), key=len) or "none needed"
        summary = Summary(method=method)
        if options.budget is None:
            summary.lower_bound, summary.scan = (None if None in bounds else sum(bounds), len(state.scan_lights))
        for tile in tiles:
            add_up(summary.stage_seconds, tile["seconds"])
        return Plan(self._rules, self._area, LightTable(state.lights), summary, str(self._save.path), self._save.name)

    def _sweep_until(
        self, state: Checkpoint, options: Options, deadline: float | None, quotas: dict[Tile, int] | None
    ) -> None:
        """Sweep once at a fixed effort, then again while there is time. A later sweep never adds a light."""
        rounds = options.rounds or (_SAMPLER_ROUNDS_PER_TILE if options.uses_sampler else _ROUNDS_PER_TILE)
        first = dataclasses.replace(options, time_limit=None, rounds=rounds)
        self._sweep(state, 0, first, deadline if options.method == "exact" else None, quotas)
        if deadline is None or quotas or options.method in ("greedy", "scan", "exact"):
            return
        bound = sum(tile["lower_bound"] or 0 for tile in state.solved(0).values())
        for sweep in itertools.count(1):
            if time.time() >= deadline or len(state.lights) <= bound:
                return
            longer = dataclasses.replace(
                first, seed=options.seed + sweep, rounds=min(sweep + 1, _MOST_ROUNDS_PER_SWEEP)
            )
            self._sweep(state, sweep, longer, deadline)

    def _solve_within_budget(self, options: Options) -> Plan:
        assert options.budget is not None
        tiles = self._grid.tiles
        if len(tiles) == 1:
            return self._solve(options)
        jobs = (TileJob(self._save, self._rules, self._area, options, self._grid.box(tile)) for tile in tiles)
        gains = zip(tiles, self._workers.map(tile_gains, jobs, "Sharing out", len(tiles)), strict=True)
        best = heapq.nlargest(2 * options.budget, ((gain, tile) for tile, listed in gains for gain in listed))
        if len(best) < 2 * options.budget:
            everything = self._solve(dataclasses.replace(options, budget=None))
            if len(everything.lights) <= options.budget:
                return everything
        return self._solve(options, Counter(tile for _, tile in best[: options.budget]))

    def _signature(self, options: Options, quotas: dict[Tile, int] | None) -> str | None:
        if not isinstance(options.sampler, str | None):
            return None
        area = dataclasses.replace(self._area, chunks=None), sorted(self._area.chunks or ())
        world = self._save.path, self._save.fingerprint(self._rules.dimension)
        return repr((world, self._rules, area, self._tile_chunks, options, quotas))

    def _sweep(
        self,
        state: Checkpoint,
        sweep: int,
        options: Options,
        deadline: float | None,
        quotas: dict[Tile, int] | None = None,
    ) -> None:
        """Solve each tile as soon as the neighbours that go before it are solved."""
        grid, workers = self._grid, self._workers
        stage = "Improving" if sweep else "Planning"
        done = set(state.solved(sweep))
        if done and not sweep:
            self._reporter.warn(f"resuming: {len(done):,} of {len(grid.tiles):,} tiles were finished earlier")
        waits = {tile: set(grid.earlier(tile)) - done for tile in grid.tiles if tile not in done}
        ready = [(-grid.weights[tile], tile) for tile, others in waits.items() if not others]
        running: dict[Future[TileResult], Tile] = {}
        finished, total = sum(grid.weights[tile] for tile in done), grid.weights.total()
        while ready or running:
            while ready and len(running) < workers.capacity:
                tile = heapq.heappop(ready)[1]
                job = self._job(state, tile, sweep, options, deadline)
                if quotas is not None and tile in quotas:
                    job.options = dataclasses.replace(options, budget=quotas[tile])
                if len(grid.tiles) == 1:
                    job.progress = lambda share: self._reporter.progress(stage, share * total, total)
                idle = (quotas is not None and tile not in quotas) or (sweep > 0 and time.time() >= (deadline or 0))
                running[workers.submit(_skip if idle else solve_tile, job, here=idle or len(grid.tiles) == 1)] = tile
            for future in workers.finished(running, stage, finished, total):
                tile = running.pop(future)
                state.record(sweep, tile, future.result())
                finished += grid.weights[tile]
                for other in grid.neighbours(tile):
                    if tile in waits.get(other, ()):
                        waits[other].remove(tile)
                        if not waits[other]:
                            heapq.heappush(ready, (-grid.weights[other], other))
        self._reporter.progress(stage, total, total)

    def _job(self, state: Checkpoint, tile: Tile, sweep: int, options: Options, deadline: float | None) -> TileJob:
        core = self._grid.box(tile)
        solved = [
            self._grid.box(other) for other in (self._grid.neighbours(tile) if sweep else self._grid.earlier(tile))
        ]
        lights, scanned = state.lights.within(core.grown(SEAM_HALO)), state.scan_lights.within(core.grown(15))
        area = self._area.near(core.grown(SEAM_HALO))
        return TileJob(self._save, self._rules, area, options, core, solved, lights, scanned, sweep == 0, deadline)


def _skip(_: TileJob) -> TileResult:
    return TileResult()
