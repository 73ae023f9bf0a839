"""Runs on a live server, for chat and the command line: applying, undoing, and settling what was cut off."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from bridge.api.surveys import verify
from bridge.api.world import OpenWorld, Setup, opened
from bridge.errors import BadInput, Refused
from bridge.live.interface import ConnectionLost, Dimension, Server
from bridge.live.placing import Placer
from bridge.plans.plan import Plan
from bridge.plans.summary_text import counted
from bridge.plans.table import LightTable, State
from bridge.progress import Reporter
from bridge.settings import Settings
from bridge.writing.journal import UNDONE, Journal, Run, cut_off_runs, journal_in, list_runs, live_journal
from bridge.writing.lock import holding
from bridge.writing.writer import Outcome
from world_io.blocks.lamps import Light
from world_io.geometry import Box
from world_io.rules import OVERWORLD
from world_io.saves.locate import open_save

_SAMPLE = 24
"""Sites that are tried on a server whose files cannot be read."""


class Placed(NamedTuple):
    outcome: Outcome
    standing: LightTable


class Applied(NamedTuple):
    plan: Plan
    run: str | None
    is_measured: bool
    """Whether the plan's summary counts the floors that are really left dark."""


class LiveRuns:
    """Each of a server's worlds has its own journals, so that a run can also be undone once the server has stopped."""

    def __init__(self, server: Server, settings: Settings, reporter: Reporter) -> None:
        self._server, self._settings, self._reporter = server, settings, reporter

    def journal_of(self, world: str | Path) -> Path:
        state = self._settings.state_dir
        return live_journal(world, Path(state).expanduser() if state else None)

    def journals(self) -> dict[Path, str | Path]:
        """Return the world of each journal: ours, and those of runs on the saves themselves."""
        worlds = self._server.worlds()
        in_saves = {journal_in(world): world for world in worlds if isinstance(world, Path)}
        return {self.journal_of(world): world for world in worlds} | in_saves

    def cut_off(self, *, besides: Collection[Path] = ()) -> list[str]:
        """Describe each run that did not end, but for those in some journals."""
        journals = [path for path in self.journals() if path not in besides]
        return [
            f"Run {run.id} was cut off, and up to {counted(standing, 'light')} of it stand."
            for _, run, standing in cut_off_runs(journals)
        ]

    def apply(self, plan: Plan, setup: Setup, *, any_world: bool = False, dry_run: bool = False) -> Applied:
        """Place a plan that was made offline, in the world that it was made from."""
        if plan.rules.edition != "java":
            raise BadInput("this plan is for Bedrock. Apply it to the save, or export a .mcfunction")
        for run, standing in [] if dry_run else self.recover():
            self._reporter.warn(f"Run {run.id} was cut off, and {counted(standing, 'light')} of it stand.")
        dimension = self._server.destination(plan, self._reporter.warn)
        if not dimension.save:
            self._warn(self.cut_off())
            self._require_likeness(plan, dimension, any_world=any_world)
            return self._place_all(plan, dimension, None, dry_run=dry_run)
        with opened(dimension.save, setup) as world:
            self._warn(self.cut_off(besides=world.journals))
            survey = verify(world, world.adopt(plan, any_world=any_world))
            if survey.is_other_terrain and not any_world:
                raise world.not_the_world_of(plan)
            return self._place_all(survey.plan, dimension, world, dry_run=dry_run)

    def _place_all(self, plan: Plan, dimension: Dimension, world: OpenWorld | None, *, dry_run: bool) -> Applied:
        if dry_run or not len(plan.lights):
            return Applied(plan, None, is_measured=True)
        outcome, standing = self.place(plan, dimension)
        skipped = plan.summary.skipped + outcome.skipped
        if outcome.skipped and world:
            # Before the server saves, its files still show the world without our lights.
            plan = verify(world, dataclasses.replace(plan, lights=standing)).plan
        self.save_changes()
        plan.summary = dataclasses.replace(plan.summary, torches=outcome.changed, skipped=skipped)
        return Applied(plan, outcome.run, is_measured=bool(world) or not outcome.skipped)

    def place(self, plan: Plan, dimension: Dimension, player: str | None = None) -> Placed:
        with self._placer(self.journal_of(dimension.world), dimension.world) as (placer, journal):
            run = journal.begin(
                plan.lights,
                dimension.saved_id,
                self._server.via,
                player,
                area=plan.area,
                mod_blocks=plan.rules.mod_blocks,
                world=dimension.save.identity if dimension.save else None,
            )
            try:
                outcome = placer.place(run)
            except ConnectionLost as error:
                size = f"{journal.lights(run).count([State.PLACED]):,} of {counted(len(plan.lights), 'light')}"
                raise ConnectionLost(
                    f"{error}. Run {run.id} was cut off after {size}: apply the plan again, or undo it"
                ) from None
            return Placed(outcome, LightTable(journal.lights(run).in_state([State.PLACED])))

    def undo(
        self, run_id: str | None = None, *, dimension: str | None = None, box: Box | None = None
    ) -> tuple[Run, Outcome] | None:
        """Take back a run, by default the last, or the part of it in a box."""
        self._warn(self.cut_off())
        self._release()
        journals = self.journals()
        runs = [(path, run) for path, run, _ in list_runs(journals) if run_id in (None, run.id)]
        if run_id and not runs:
            raise BadInput(f"there is no run {run_id} here. See: cavelight history")
        if wanted := self._named_dimension(dimension):
            its_journals = {path for path, world in journals.items() if self._is_same(world, wanted.world)}
            runs = [(path, run) for path, run in runs if path in its_journals and run.dimension == wanted.saved_id]
        undone = self._undo_last(runs, box)
        self.save_changes()
        return undone

    def undo_for(self, player: str) -> Outcome | None:
        runs = list_runs(map(self.journal_of, self._server.worlds()))
        undone = self._undo_last([(path, run) for path, run, _ in runs if run.player == player])
        return undone[1] if undone else None

    def recover(self) -> list[tuple[Run, int]]:
        """Ask the server about each live run that was cut off. Returns those, and how many of their lights stand."""
        settled = []
        for world in self._server.worlds():
            if (path := self.journal_of(world)).exists():
                with self._placer(path, world) as (placer, _):
                    settled += placer.recover()
        return settled

    def save_changes(self) -> None:
        try:
            self._server.save_changes()
        except Refused as error:
            self._reporter.warn(f"{error}. The changes are made, but a crash before its next save would lose them")

    def _warn(self, notes: list[str]) -> None:
        for note in notes:
            self._reporter.warn(note)

    def _release(self) -> None:
        for world in self._server.worlds():
            if (path := self.journal_of(world)).exists():
                with self._placer(path, world) as (_, journal):
                    self._server.release(journal)

    def _undo_last(self, runs: list[tuple[Path, Run]], box: Box | None = None) -> tuple[Run, Outcome] | None:
        for path, run in reversed(runs):
            if run.status != UNDONE:
                with self._placer(path, self.journals()[path]) as (placer, _):
                    return run, placer.undo(run, box)
        return None

    def _named_dimension(self, name: str | None) -> Dimension | None:
        """Return the dimension that the user named, outright or by pointing at its folder, if any."""
        if not self._settings.world:
            return self._server.dimension_called(name) if name else None
        save = open_save(self._settings.world)
        live_id = save.live_id(save.dimension(name))
        return self._server.dimension(live_id) if name or live_id != OVERWORLD else None

    def _is_same(self, world: str | Path, other: str | Path) -> bool:
        return self.journal_of(world) == self.journal_of(other)

    @contextmanager
    def _placer(self, path: Path, world: str | Path) -> Iterator[tuple[Placer, Journal]]:
        def live_id(run: Run) -> str:
            dimension = self._server.dimension_of(world, run.dimension)
            if run.world and dimension.save and dimension.save.identity not in (None, run.world):
                raise Refused(f"run {run.id} was made in a world that {world} has replaced, so it cannot be undone")
            return dimension.live_id

        # Another process would take a run in progress for one that was cut off.
        lock = self.journal_of(world).with_suffix(".lock")
        lock.parent.mkdir(parents=True, exist_ok=True)
        with holding(lock, Path(world)), Journal(path) as journal:
            pace = self._settings.torches_per_second
            yield Placer(self._server, journal, live_id, per_second=pace, reporter=self._reporter), journal

    def _require_likeness(self, plan: Plan, dimension: Dimension, *, any_world: bool) -> None:
        """Without the server's files, only its blocks tell whether this is the plan's world."""
        self._reporter.warn(
            "Without the server's files, cavelight cannot tell the plan's world from a copy of it, "
            "nor see what was built, claimed or fenced since the plan was made."
        )
        if any_world:
            return
        sample: list[Light] = list(itertools.islice(plan.lights, 0, None, len(plan.lights) // _SAMPLE + 1))
        with self._placer(self.journal_of(dimension.world), dimension.world) as (placer, _):
            suited = placer.count_suited(dimension.live_id, sample)
        if 2 * suited < len(sample):
            raise Refused(
                f"only {suited} of {counted(len(sample), 'site')} that were tried in {dimension.live_id} are as "
                "the plan saw them, so it seems to be for another world. Plan again, or pass --any-world"
            )
