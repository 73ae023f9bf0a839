"""apply, export, undo and history. All but export also work on a live server."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from datetime import datetime
from pathlib import Path
from typing import Any

from bridge.api import exports
from bridge.api.runs import editing
from bridge.api.surveys import verify
from bridge.api.world import is_here
from bridge.cli import inputs, showing
from bridge.cli.console import Console
from bridge.errors import BadInput
from bridge.plans.file import read_plan
from bridge.plans.summary_text import counted
from bridge.settings import load_settings
from bridge.writing import journal as journals
from bridge.writing.journal import Run
from bridge.writing.writer import Outcome

_STATUS = {journals.PLACING: "cut off", journals.UNDOING: "undo cut off"}
_RUN_ID = re.compile(r"\d{8}-\d{6}-\w{4}")


def _is_live(arguments: Namespace) -> bool:
    """It takes a flag, so that a variable in the environment never turns a save's command to a server."""
    if arguments.server_dir or arguments.rcon or arguments.mcpi:
        return True
    if not arguments.config:
        return False
    settings = load_settings(vars(arguments), os.environ)
    return bool(settings.server_dir or settings.rcon or settings.mcpi or settings.bedrock)


def apply(arguments: Namespace, console: Console) -> None:
    stored = read_plan(arguments.plan)
    if _is_live(arguments):
        from bridge.cli import live

        return live.apply(stored, arguments, console)
    if not arguments.world and not is_here(stored.world):
        raise BadInput(f"the plan's world {stored.world} is not here. Name it: cavelight apply PLAN WORLD")
    with inputs.opened(arguments.world or stored.world, arguments, console) as world:
        if arguments.dry_run:
            plan = verify(world, world.adopt(stored, any_world=arguments.any_world)).plan
            showing.show(plan, console)
            return console.result(**vars(plan.summary), run=None)
        # Naming a plan to apply is the confirmation.
        with editing(world, showing.Asker(console, yes=True), allow_newer=arguments.allow_newer) as editor:
            plan, outcome = editor.apply(stored, any_world=arguments.any_world)
        showing.tell_outcome(plan, outcome, console)
        showing.tell_way_back(world, editor.archive, [outcome.run] if outcome.run else [], console)
    console.result(**vars(plan.summary), run=outcome.run, archive=editor.archive)


def export(arguments: Namespace, console: Console) -> None:
    path, plan = inputs.output(arguments.output, exports.EXPORT_SUFFIXES), read_plan(arguments.plan)
    if arguments.box:
        plan = exports.part_of(plan, inputs.box(arguments.box))
    if path.exists() and Path(plan.world).is_relative_to(path.absolute()):
        raise BadInput(f"that would overwrite the world in {path}. Choose another name")
    if not exports.needs_world(plan, path):
        advice = exports.export(plan, path, None)
    elif arguments.world or is_here(plan.world):
        with inputs.opened(arguments.world or plan.world, arguments, console) as world:
            # A picture harms nothing, so whoever names a world gets it drawn.
            advice = exports.export(plan, path, world, any_world=bool(arguments.world))
    elif path.suffix.lower() == ".png":
        raise BadInput(f"a picture needs the save, and {plan.world} is not here. Name it with --world")
    else:
        console.warn(f"{plan.world} is not here, so there are no floors to draw or walk on. Name the save with --world")
        advice = exports.export(plan, path, None)
    console.say(f"Wrote {path}. {advice}".strip())
    console.result(**vars(plan.summary), file=str(path))


def undo(arguments: Namespace, console: Console) -> None:
    run_id, archive = arguments.run or arguments.run_id, None
    if not run_id and _RUN_ID.fullmatch(arguments.world or ""):
        run_id, arguments.world = arguments.world, None
    if inputs.is_all(arguments.dimension):
        raise BadInput("undo takes back one run at a time. Leave out --dimension for the last run in any")
    if _is_live(arguments):
        from bridge.cli import live

        undone = live.undo(run_id, arguments, console)
    else:
        box = inputs.box(arguments.box) if arguments.box else None
        with inputs.opened(arguments.world or ".", arguments, console) as world:
            with editing(world, allow_newer=arguments.allow_newer, undoing=True) as editor:
                undone = editor.undo(run_id, world.named_dimension(arguments.dimension), box)
            archive = editor.archive
            showing.tell_archive(world, archive, console)
    _tell_undone(undone, archive, console)


def _tell_undone(undone: tuple[Run, Outcome] | None, archive: str | None, console: Console) -> None:
    run, outcome = undone or (None, Outcome(None, 0, 0))
    if run:
        gone = f" {outcome.skipped:,} had gone already." if outcome.skipped else ""
        console.say(
            f"Removed {counted(outcome.changed, 'light')} of run {run.id} in {showing.short(run.dimension)}.{gone}"
        )
    else:
        console.say("There is nothing to undo.")
    counts = {"torches": outcome.changed, "removed": outcome.changed, "skipped": outcome.skipped}
    console.result(run=outcome.run, dimension=run.dimension if run else None, archive=archive, **counts)


def history(arguments: Namespace, console: Console) -> None:
    if _is_live(arguments):
        from bridge.cli import live

        runs = journals.list_runs(live.journals(arguments))
    else:
        with inputs.opened(arguments.world or ".", arguments, console) as world:
            runs = journals.list_runs(world.journals)
    head = f"{'Run':<22}{'Started':<18}{'Lights':>9}  Status, dimension, by, area"
    console.say(head if runs else "There are no runs yet.")
    for _, run, standing in runs:
        started = datetime.fromisoformat(run.started).astimezone()
        about = [_STATUS.get(run.status, run.status), showing.short(run.dimension), run.player or run.via]
        about += [str(run.area)] if run.area else []
        console.say(f"{run.id:<22}{started:%Y-%m-%d %H:%M}  {standing:>9,}  {', '.join(about)}")
    console.result(runs=[_as_json(run, standing) for _, run, standing in runs])


def _as_json(run: Run, standing: int) -> dict[str, Any]:
    fields = {name: getattr(run, name) for name in ("id", "started", "dimension", "via", "player", "status")}
    return fields | {"torches": standing, "area": run.area._asdict() if run.area else None}
