"""The jobs that write to a save: light it, apply a plan, and take a run back."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager

from bridge.api.surveys import FIGURES_ONLY, Wants, completed, surveyor
from bridge.api.world import OpenWorld
from bridge.errors import Refused
from bridge.planning.planner import Planner
from bridge.planning.survey import Survey, Surveyor
from bridge.plans.plan import Plan
from bridge.plans.summary_text import counted
from bridge.writing import archives
from bridge.writing.journal import Run, cut_off_runs, find_run, journal_in
from bridge.writing.writer import Outcome, Writer, writing
from solver.model import Options
from world_io.geometry import Area, Box
from world_io.rules import Rules


class Overseer:
    """Has a say before anything is written. Each method may raise to stop the work."""

    def allow_taking_back(self, run: Run, standing: int) -> None:
        """A run was cut off, and its light does not match its blocks until it is taken back."""
        raise Refused(f"run {run.id} was cut off with up to {counted(standing, 'light')} placed. Undo it first")

    def review(self, survey: Survey) -> None:
        """The plan is verified, and about to be written."""


class Editor:
    """Exists only while the world's lock is held."""

    def __init__(self, world: OpenWorld, writer: Writer, overseer: Overseer) -> None:
        self._world, self._writer, self._overseer = world, writer, overseer
        self.has_written = False
        self.archive: str | None = None
        """The new archive, once the editor has closed, if the world came in one."""

    def light(self, rules: Rules, area: Area, options: Options, wants: Wants = FIGURES_ONLY) -> tuple[Plan, Outcome]:
        self._take_back_cut_off_runs()
        with (
            surveyor(self._world, rules, area, dataclasses.replace(wants, new_chunks=True)) as one,
            Planner(one).planned(options, to_write=True) as survey,
        ):
            return survey.plan, self._write(one, completed(self._world, survey, wants))

    def apply(self, stored: Plan, *, any_world: bool = False) -> tuple[Plan, Outcome]:
        """Write a stored plan. Sites that have changed are skipped."""
        plan, wants = self._world.adopt(stored, any_world=any_world), Wants(new_chunks=True)
        self._take_back_cut_off_runs()
        with surveyor(self._world, plan.rules, plan.area, wants) as one:
            survey = one.survey(plan)
            if not any_world and stored.world not in ("", self._world.address) and survey.is_other_terrain:
                raise self._world.not_the_world_of(stored)
            outcome = self._write(one, completed(self._world, survey, wants))
        return plan, outcome._replace(skipped=outcome.skipped + plan.summary.skipped)

    def undo(
        self, run_id: str | None = None, dimension: str | None = None, box: Box | None = None
    ) -> tuple[Run, Outcome] | None:
        """Take back a run, by default the last, or the part of it in a box."""
        found = find_run(self._world.journals, run_id, dimension)
        if found is None:
            return None
        self.has_written = True
        return found[1], self._writer.undo(*found, box)

    def _take_back_cut_off_runs(self) -> None:
        for _, run, standing in reversed(cut_off_runs([journal_in(self._world.save.path)])):
            self._overseer.allow_taking_back(run, standing)
            self.has_written = True
            self._writer.recover(run)

    def _write(self, one: Surveyor, survey: Survey) -> Outcome:
        self._overseer.review(survey)
        if not len(survey.plan.lights) and not survey.stale_chunks:
            return Outcome(None, 0, 0)
        self.has_written = True
        outcome = self._writer.place(survey.plan, survey.stale_chunks, survey.encoded, around_commit=one.rewriting)
        if not outcome.skipped:
            one.written()
        return outcome


@contextmanager
def editing(
    world: OpenWorld, overseer: Overseer | None = None, *, allow_newer: bool = False, undoing: bool = False
) -> Iterator[Editor]:
    """Lock a world. One that came in an archive ends up in a new archive beside it."""
    archive = world.save.archive
    if archive:
        archives.require_writable(archive)
    with writing(world.save, world.workers, world.reporter, allow_newer) as writer:
        yield (editor := Editor(world, writer, overseer or Overseer()))
    if archive and editor.has_written:
        editor.archive = str(archives.write_archive(archive, archives.UNDONE if undoing else archives.LIT).address)
