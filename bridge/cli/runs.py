"""apply, undo and history, on a save or on a live server."""

from __future__ import annotations

import re
from argparse import Namespace
from datetime import datetime
from pathlib import Path
from typing import Any

from bridge.api import fit_to, journals_of
from bridge.cli import inputs, live
from bridge.cli.console import Console
from bridge.cli.worlds import show, take_back_interrupted, write
from bridge.errors import BadInput
from bridge.planning.survey import survey
from bridge.plans import summary_text
from bridge.plans.file import read_plan
from bridge.writing import journal as journals
from bridge.writing.writer import writing
from world_io.saves.base import Save
from world_io.saves.locate import open_save

_STATUS = {journals.PLACING: "cut off", journals.UNDOING: "undo cut off"}


def _is_live(arguments: Namespace) -> bool:
    """Only flags count, so that a variable in the environment never turns a save's command to a server."""
    return bool(arguments.server_dir or arguments.rcon or arguments.mcpi or arguments.config)


def _journals(save: Save, arguments: Namespace) -> list[Path]:
    return journals_of(save, Path(arguments.state_dir) if arguments.state_dir else None)


def apply(arguments: Namespace, console: Console) -> None:
    plan = read_plan(arguments.plan)
    if _is_live(arguments):
        return live.apply(plan, arguments, console)
    if not arguments.world and not (plan.world and Path(plan.world).is_dir()):
        raise BadInput(f"the plan's world {plan.world} is not here. Name it: cavelight apply PLAN WORLD")
    with inputs.opened(arguments.world or plan.world, arguments, console) as (save, workers):
        plan, run = fit_to(plan, save), None
        if arguments.dry_run:
            survey(save, plan, workers, console)
            show(plan, console)
        else:
            # Naming a plan to apply is the confirmation.
            with writing(save, workers, console, arguments.allow_newer) as writer:
                take_back_interrupted(save, writer, True, console)
                stale = survey(save, plan, workers, console)
                show(plan, console)
                run = write(save, writer, plan, stale, True, console)
    console.result(**vars(plan.summary), run=run)


def undo(arguments: Namespace, console: Console) -> None:
    run_id = arguments.run or arguments.run_id
    if not run_id and re.fullmatch(r"\d{8}-\d{6}-\w{4}", arguments.world or ""):
        run_id, arguments.world = arguments.world, None
    if _is_live(arguments):
        outcome = live.undo(run_id, arguments, console)
    else:
        with (
            inputs.opened(arguments.world or ".", arguments, console) as (save, workers),
            writing(save, workers, console, arguments.allow_newer) as writer,
        ):
            found = journals.find_run(_journals(save, arguments), run_id)
            outcome = writer.undo(*found) if found else None
    if outcome:
        gone = f" {outcome.skipped:,} had gone already." if outcome.skipped else ""
        console.say(f"Removed {summary_text.counted(outcome.changed, 'light')} of run {outcome.run}.{gone}")
    else:
        console.say("There is nothing to undo.")
    run, removed, gone_already = outcome or (None, 0, 0)
    console.result(run=run, torches=removed, removed=removed, skipped=gone_already)


def history(arguments: Namespace, console: Console) -> None:
    paths = live.journals(arguments) if _is_live(arguments) else _journals(open_save(arguments.world or "."), arguments)
    runs: list[dict[str, Any]] = [
        {**run._asdict(), "torches": standing} for _, run, standing in journals.list_runs(paths)
    ]
    console.say(f"{'Run':<22}{'Started':<18}{'Lights':>9}  Status, dimension, by" if runs else "There are no runs yet.")
    for run in runs:
        del run["number"]
        started, status = (
            datetime.fromisoformat(run["started"]).astimezone(),
            _STATUS.get(run["status"], run["status"]),
        )
        about = status, run["dimension"].removeprefix("minecraft:"), run["player"] or run["via"]
        console.say(f"{run['id']:<22}{started:%Y-%m-%d %H:%M}  {run['torches']:>9,}  {', '.join(about)}")
    console.result(runs=runs)
