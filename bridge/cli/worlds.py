"""demo, light, plan, check and export."""

from __future__ import annotations

import dataclasses
import itertools
import shlex
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from bridge.api import empty_plan, fit_to
from bridge.cli import inputs, solver_flags
from bridge.cli.console import Console
from bridge.errors import BadInput
from bridge.export.formats import LIST_WRITERS, MAP_SUFFIXES, write_map
from bridge.planning.planner import Planner
from bridge.planning.survey import survey
from bridge.plans import summary_text
from bridge.plans.file import read_plan, write_plan
from bridge.plans.plan import Plan
from bridge.plans.table import LightTable
from bridge.settings import load_settings, rule_overrides
from bridge.workers import Workers
from bridge.writing.journal import journal_in
from bridge.writing.writer import Writer, writing
from solver.model import Options
from world_io.geometry import Area, ChunkPosition
from world_io.saves.base import Save
from world_io.saves.locate import open_save


def show(plan: Plan, console: Console) -> None:
    console.say(f"{plan.world_name} ({plan.world}), {plan.rules.dimension.removeprefix('minecraft:')}")
    console.table(summary_text.facts(plan))
    if not plan.summary.floors:
        console.warn("there are no floors here. Is the area right, and has it been generated? See also --scope")


def take_back_interrupted(save: Save, writer: Writer, yes: bool, console: Console) -> None:
    for run in reversed(writer.interrupted()):
        console.warn(f"run {run.id} was cut off, and has to be taken back first")
        console.confirm("Take it back?", yes)
        writer.undo(journal_in(save.path), run)


def write(save: Save, writer: Writer, plan: Plan, stale: set[ChunkPosition], yes: bool, console: Console) -> str | None:
    """Confirm and write a verified plan, and return the run's id."""
    count = summary_text.lights(len(plan.lights), plan.rules)
    if not len(plan.lights) and not stale:
        console.say("Nothing to place.")
        return None
    console.confirm(f"Place {count}?" if len(plan.lights) else "Correct the stored light?", yes)
    outcome = writer.place(plan, stale)
    undo = f"To take it back: cavelight undo {shlex.quote(str(save.path))}"
    console.say(
        f"Placed {summary_text.lights(outcome.changed, plan.rules)}. {undo}"
        if outcome.run
        else "Corrected the stored light."
    )
    return outcome.run


def _plan_and_write(arguments: Namespace, console: Console, writes: bool, plan_file: Path | None) -> None:
    report = inputs.output(arguments.report, MAP_SUFFIXES) if arguments.report else None
    area, overrides = inputs.area(arguments), rule_overrides(load_settings(vars(arguments) | {"radius": None}))
    options = solver_flags.solver_options(arguments, console)
    with ExitStack() as stack:
        save, workers = stack.enter_context(inputs.opened(arguments.world, arguments, console, bool(options.call_cap)))
        rules = save.rules(inputs.dimension(arguments), **overrides)
        if writes:
            writer = stack.enter_context(writing(save, workers, console, arguments.allow_newer))
            console.require_terminal(arguments.yes)
            take_back_interrupted(save, writer, arguments.yes, console)
        planner = Planner(save, rules, area, workers, console)
        made = planner.plan(options)
        show(made, console)
        if plan_file:
            write_plan(made, plan_file)
            console.say(f"Wrote {plan_file}. To place it: cavelight apply {shlex.quote(str(plan_file))}")
        if report:
            write_map(made, save, report, workers, console)
            console.say(f"Wrote {report}")
        run = write(save, writer, made, planner.stale_chunks, arguments.yes, console) if writes else None
    console.result(**vars(made.summary), run=run)


def light(arguments: Namespace, console: Console) -> None:
    _plan_and_write(arguments, console, not arguments.dry_run, None)


def plan(arguments: Namespace, console: Console) -> None:
    _plan_and_write(arguments, console, False, inputs.output(arguments.output, ()))


def check(arguments: Namespace, console: Console) -> int:
    report = inputs.output(arguments.report, MAP_SUFFIXES) if arguments.report else None
    with inputs.opened(arguments.world, arguments, console) as (save, workers):
        rules = save.rules(
            inputs.dimension(arguments), **rule_overrides(load_settings(vars(arguments) | {"radius": None}))
        )
        found = empty_plan(save, rules, inputs.area(arguments))
        survey(save, found, workers, console)
        show(found, console)
        if report:
            write_map(found, save, report, workers, console)
            console.say(f"Wrote {report}")
    console.result(**vars(found.summary), dark=found.summary.dark_after)
    return int(bool(found.summary.dark_after or found.summary.stale_light))


def export(arguments: Namespace, console: Console) -> None:
    path = inputs.output(arguments.output, (*MAP_SUFFIXES, *LIST_WRITERS))
    loaded, advice = read_plan(arguments.plan), ""
    if arguments.box:
        if not (part := inputs.box(arguments.box).overlap(loaded.area.box)):
            raise BadInput("--box lies outside the plan's area")
        loaded.lights = LightTable(light for light in loaded.lights if part.has(light.position))
        loaded.area = dataclasses.replace(loaded.area, box=part)
        loaded.summary = dataclasses.replace(loaded.summary, torches=len(loaded.lights), lower_bound=None, scan=None)
    if writer := LIST_WRITERS.get(path.suffix.lower()):
        advice = writer(loaded, path)
    elif arguments.world or (loaded.world and Path(loaded.world).is_dir()):
        with inputs.opened(arguments.world or loaded.world, arguments, console) as (save, workers):
            write_map(fit_to(loaded, save), save, path, workers, console)
    elif path.suffix.lower() == ".html":
        console.warn(f"{loaded.world} is not here, so the map has lights but no floors. Name the save with --world")
        write_map(loaded, None, path, Workers(1), console)
    else:
        raise BadInput(f"a picture needs the save, and {loaded.world} is not here. Name it with --world")
    console.say(f"Wrote {path}. {advice}".strip())
    console.result(**vars(loaded.summary), file=str(path))


def demo(arguments: Namespace, console: Console) -> None:
    from bridge.demo import demo_volume, write_world

    names = (Path("cavelight-demo" + f"-{number}" * (number > 1)) for number in itertools.count(1))
    folder = (
        Path(arguments.folder).expanduser() if arguments.folder else next(name for name in names if not name.exists())
    )
    if any((folder / name).exists() for name in ("world", "level.dat", "plan.json", "before-after.png", "report.html")):
        raise BadInput(f"{folder} already holds a world or a demo. Name a new folder")
    console.warn("the first run after installing compiles its inner loops, which takes about half a minute")
    write_world(demo_volume(), folder / "world", "cavelight demo")
    with open_save(folder / "world") as save, Workers(1, reporter=console) as workers:
        planner = Planner(save, save.rules(), Area(), workers, console)
        sampled, made = planner.plan(Options(sampler="sa")), planner.plan(Options())
        show(made, console)
        console.table([("QUBO", f"{summary_text.lights(len(sampled.lights), made.rules)} by {sampled.summary.method}")])
        write_plan(made, folder / "plan.json")
        for name in ("before-after.png", "report.html"):
            write_map(made, save, folder / name, workers, console)
        with writing(save, workers, console) as writer:
            run = write(save, writer, made, set(), True, console)
    console.say(f"Look at {folder / 'before-after.png'} and {folder / 'report.html'}")
    console.result(**vars(made.summary), run=run, admm_torches=len(sampled.lights), folder=str(folder))
