"""What the command line does to saves, for programs."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bridge.errors import BadInput, Refused
from bridge.planning.planner import Planner
from bridge.planning.survey import survey
from bridge.planning.tiles import Grid
from bridge.plans.plan import Plan, Summary
from bridge.plans.table import LightTable
from bridge.progress import Reporter
from bridge.workers import Workers
from bridge.writing.journal import find_run, journal_in, live_journal
from bridge.writing.writer import Outcome, writing
from solver.model import Options
from world_io.geometry import Area
from world_io.rules import Rules
from world_io.saves.base import Save
from world_io.saves.locate import open_save

World = str | Path | Save


@contextmanager
def _opened(world: World, jobs: int | None) -> Iterator[tuple[Save, Workers]]:
    with (
        world if isinstance(world, Save) else open_save(world) as save,
        Workers(jobs if save.shareable else 1) as workers,
    ):
        yield save, workers


def journals_of(save: Save, state: Path | None = None) -> list[Path]:
    """A world's runs are in its own journal, and in the one that the bridge kept while it was live."""
    return [journal_in(save.path), live_journal(save.path, state)]


def fit_to(plan: Plan, save: Save) -> Plan:
    """Return a copy of a plan under the rules of the save that it is to be used on."""
    if plan.rules.edition != save.edition:
        raise BadInput(f"the plan is for {plan.rules.edition.title()} Edition, and {save.path} is not. Plan again")
    rules = dataclasses.replace(
        plan.rules, dimension=save.dimension(plan.rules.dimension), data_version=save.data_version
    )
    return dataclasses.replace(
        plan, rules=rules, lights=LightTable(plan.lights), world=str(save.path), world_name=save.name
    )


def empty_plan(save: Save, rules: Rules, area: Area) -> Plan:
    Grid(save, rules.dimension, area).require_terrain()
    return Plan(rules, area, LightTable(), world=str(save.path), world_name=save.name)


def plan_world(
    world: World, area: Area | None = None, options: Options | None = None, *, jobs: int | None = 1, **rules: Any
) -> Plan:
    """Return a verified plan. `rules` are fields of `world_io.Rules`, and `jobs=None` takes all cores."""
    with _opened(world, jobs) as (save, workers):
        return Planner(save, save.rules(**rules), area or Area(), workers, Reporter()).plan(options or Options())


def check_world(world: World, area: Area | None = None, *, jobs: int | None = 1, **rules: Any) -> Summary:
    """Count the dark floors."""
    with _opened(world, jobs) as (save, workers):
        plan = empty_plan(save, save.rules(**rules), area or Area())
        survey(save, plan, workers, Reporter())
        return plan.summary


def apply_plan(plan: Plan, world: World | None = None, *, jobs: int | None = 1, allow_newer: bool = False) -> Outcome:
    """Write a plan to a save, by default the one that it was made from. Sites that have changed are skipped."""
    with (
        _opened(world or plan.world, jobs) as (save, workers),
        writing(save, workers, Reporter(), allow_newer) as writer,
    ):
        if cut_off := writer.interrupted():
            raise Refused(f"run {cut_off[0].id} was cut off. Undo it first")
        plan = fit_to(plan, save)
        outcome = writer.place(plan, survey(save, plan, workers, Reporter()))
        return outcome._replace(skipped=outcome.skipped + plan.summary.skipped)


def undo_run(world: World, run: str | None = None, *, jobs: int | None = 1, allow_newer: bool = False) -> Outcome:
    """Take back a run, by default the last."""
    with _opened(world, jobs) as (save, workers), writing(save, workers, Reporter(), allow_newer) as writer:
        found = find_run(journals_of(save), run)
        return writer.undo(*found) if found else Outcome(None, 0, 0)
