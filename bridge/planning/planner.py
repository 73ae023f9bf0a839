"""The one planner: for a save of any size, a player's cave, or the floors of a heightmap."""

from __future__ import annotations

import dataclasses
import heapq
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from bridge.errors import Refused
from bridge.planning.checkpoint import Checkpoint
from bridge.planning.survey import Survey, Surveyor
from bridge.planning.sweeps import Sweeper
from bridge.planning.task import HALO
from bridge.planning.tile_job import TileJob, tile_gains
from bridge.planning.tiles import Tile
from bridge.planning.warm_up import warm_up_solver
from bridge.plans.plan import Plan, Summary
from bridge.plans.table import LightTable
from solver.model import Options
from world_io.blocks.lamps import Light
from world_io.saves.base import Save


class Planner:
    """Every plan that it gives has been verified by its surveyor, with a fresh flood of light."""

    def __init__(self, surveyor: Surveyor, *, given: Sequence[Light] = ()) -> None:
        """The `given` lights are kept, and more are added where they fall short."""
        self._surveyor, self._given = surveyor, given
        self._task, self._grid = surveyor.task, surveyor.grid
        self._workers, self._reporter = surveyor.workers, surveyor.reporter

    def plan(self, options: Options) -> Plan:
        with self.planned(options) as survey:
            return survey.plan

    @contextmanager
    def planned(self, options: Options, *, to_write: bool = False) -> Iterator[Survey]:
        """Yield a verified plan. If the block fails or is interrupted, the same call takes the plan up again."""
        with ExitStack() as checkpoints:

            def checkpoint(stage: str) -> Checkpoint:
                worth_keeping = to_write or len(self._grid.tiles) > 1
                signature = self._signature(options, stage) if worth_keeping else None
                return checkpoints.enter_context(Checkpoint(signature, self._reporter))

            state = checkpoint("plan")
            survey = self._resume_finished(state, options)
            if survey is None:
                if options.budget is None or len(self._grid.tiles) == 1:
                    summary = self._solve(state, options)
                else:
                    summary = self._solve_within_budget(state, checkpoint("without the budget"), options)
                survey = self._verify(state, summary)
                if problem := _failure(survey, options):
                    state.clear()
                    raise Refused(
                        f"the plan failed its check: {problem}. Nothing was written. "
                        "If the world changed meanwhile, plan on a copy or with the server stopped"
                    )
                state.note("finished", {"summary": vars(summary), "dark": survey.findings.dark_digest})
            yield survey

    def _resume_finished(self, state: Checkpoint, options: Options) -> Survey | None:
        """Return a plan that was never written, if it still passes its check and the same floors are dark.

        The world's files may well have changed, by a write that was cut off and then taken back.
        """
        finished = state.fact("finished")
        if finished is None:
            return None
        survey = self._verify(state, Summary(**finished["summary"]), quietly=True)
        if survey.findings.dark_digest == finished["dark"] and not _failure(survey, options):
            self._reporter.warn("resuming: the plan was finished earlier")
            self._surveyor.tell_of_unread(survey)
            return survey
        state.clear()
        return None

    def _verify(self, state: Checkpoint, summary: Summary, *, quietly: bool = False) -> Survey:
        lights = LightTable(state.lights)
        lights.add(self._given)
        return self._surveyor.survey(Plan(self._task.rules, self._task.area, lights, summary), quietly=quietly)

    def _solve(self, state: Checkpoint, options: Options, quotas: Mapping[Tile, int] | None = None) -> Summary:
        source = self._task.source
        files = source.fingerprint(self._task.rules.dimension) if state.is_kept and isinstance(source, Save) else ""
        if state.fact("files") != files:
            state.clear()
            state.note("files", files)
        already_lit = self._surveyor.already_lit()
        if len(already_lit) < len(self._grid.tiles):
            warm_up_solver(self._workers, self._reporter)
        sweeper = Sweeper(
            task=self._task,
            grid=self._grid,
            state=state,
            workers=self._workers,
            reporter=self._reporter,
            given=self._given,
            already_lit=already_lit,
        )
        return sweeper.solve(options, quotas)

    def _solve_within_budget(self, state: Checkpoint, unlimited: Checkpoint, options: Options) -> Summary:
        """Give each tile as many lights as it has among the world's most useful."""
        assert options.budget is not None
        tiles = self._grid.tiles
        boxes = map(self._grid.box, tiles)
        jobs = (TileJob(task=self._task.near(box.grown(HALO)), options=options, core=box) for box in boxes)
        gains = zip(tiles, self._workers.map(tile_gains, jobs, "Sharing out", len(tiles)), strict=True)
        best = heapq.nlargest(2 * options.budget, ((gain, tile) for tile, listed in gains for gain in listed))
        might_be_enough = len(best) < 2 * options.budget
        if might_be_enough:
            summary = self._solve(unlimited, dataclasses.replace(options, budget=None))
            if len(unlimited.lights) <= options.budget:
                state.clear()
                state.lights.add(unlimited.lights)
                return summary
        return self._solve(state, options, Counter(tile for _, tile in best[: options.budget]))

    def _signature(self, options: Options, stage: str) -> str | None:
        """Return text that tells this question from any other, unless it involves an object that has no name."""
        if self._given or not isinstance(options.sampler, str | None):
            return None
        question = self._surveyor.question
        if question is None:
            return None
        rules, area = self._task.rules, self._task.area
        return repr((question, rules.keep_dark, sorted(area.chunks or ()), options, stage))


def _failure(survey: Survey, options: Options) -> str | None:
    missed = survey.plan.summary.lightable if options.budget is None else 0
    skipped = survey.plan.summary.skipped
    return f"{missed:,} floors stay dark, {skipped:,} sites fail" if missed or skipped else None
