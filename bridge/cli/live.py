"""serve, and the live side of apply, undo and history."""

from __future__ import annotations

import logging
import signal
from argparse import Namespace
from contextlib import closing
from pathlib import Path

from bridge.api import fit_to
from bridge.cli.console import Console
from bridge.errors import BadInput
from bridge.live.adapters import make_server
from bridge.live.interface import ConnectionLost, Server
from bridge.live.placing import Placer
from bridge.live.service import Service, journal_path
from bridge.planning.survey import survey
from bridge.plans import summary_text
from bridge.plans.plan import Plan
from bridge.plans.table import MAYBE_THERE, LightTable, State
from bridge.settings import Settings, load_settings, rule_overrides
from bridge.workers import Workers
from bridge.writing.journal import Journal, find_run, journal_in
from bridge.writing.writer import Outcome
from world_io.rules import OVERWORLD, Rules


def serve(arguments: Namespace, console: Console) -> None:
    settings = load_settings(vars(arguments))
    overrides = rule_overrides(settings)
    with closing(make_server(settings, for_chat=True)) as server:
        if arguments.check:
            notes = server.inspect()
            server.rules(OVERWORLD, **overrides)
            with Journal(journal_path(server, settings)) as journal:
                notes.append(f"The journal is {journal.path}.")
            for note in [*notes, "The set-up works."]:
                console.say(note)
            return console.result(ok=True, notes=notes)
        # A mistake in the rules should show now, and not at the first request.
        Rules(**overrides)
        logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
        logging.getLogger("cavelight").setLevel(logging.INFO)
        service = Service(server, settings)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: service.stop())
        service.run()


def _one_shot(arguments: Namespace) -> tuple[Server, Settings]:
    settings = load_settings(vars(arguments))
    if settings.bedrock:
        raise BadInput(
            "a Bedrock game is only reached through `cavelight serve`. Use !light there, or export a .mcfunction"
        )
    return make_server(settings, for_chat=False), settings


def _journals(server: Server, settings: Settings) -> list[Path]:
    offline = [journal_in(server.identity)] if isinstance(server.identity, Path) else []
    return [journal_path(server, settings), *offline]


def journals(arguments: Namespace) -> list[Path]:
    return _journals(*_one_shot(arguments))


def apply(plan: Plan, arguments: Namespace, console: Console) -> None:
    server, settings = _one_shot(arguments)
    if plan.rules.edition != "java":
        raise BadInput("this plan is for Bedrock. Apply it to the save, or export a .mcfunction")
    with (
        closing(server),
        Journal(journal_path(server, settings)) as journal,
        Workers(arguments.jobs, reporter=console) as workers,
    ):
        server.connect()
        if save := server.save_for(plan):
            plan = fit_to(plan, save)
            survey(save, plan, workers if save.shareable else Workers(1), console)
        summary, total, run = plan.summary, len(plan.lights), None
        if total and not arguments.dry_run:
            placer = Placer(
                server, journal, settings.torches_per_second, lambda done: console.progress("Placing", done, total)
            )
            placer.recover()
            run = journal.begin(plan.lights, plan.rules.dimension, server.via)
            try:
                outcome = placer.place(run)
            except ConnectionLost as error:
                raise ConnectionLost(f"{error}. Run {run.id} was cut off: apply the plan again, or undo it") from None
            if outcome.skipped and save:
                plan.lights = LightTable(journal.lights(run).in_state([State.PLACED]))
                survey(save, plan, Workers(1), console)
                plan.summary.skipped += summary.skipped
            plan.summary.torches, plan.summary.skipped = (outcome.changed, plan.summary.skipped + outcome.skipped)
        fields = vars(plan.summary)
        if plan.summary.skipped and not save:
            # Without the server's files, what the skipped lights leave dark cannot be measured.
            fields = fields | {"dark_after": None, "dark_reasons": {}}
            changed = summary_text.counted(plan.summary.skipped, "site")
            console.warn(f"{changed} had changed, so floors may be left dark. Plan again")
        else:
            console.table(summary_text.facts(plan))
    count = summary_text.lights(plan.summary.torches, plan.rules)
    console.say(
        f"Placed {count} as run {run.id}. `cavelight undo` with the same server flags takes it back."
        if run
        else "Placed nothing."
    )
    console.result(**fields, run=run and run.id)


def undo(run_id: str | None, arguments: Namespace, console: Console) -> Outcome | None:
    server, settings = _one_shot(arguments)
    with closing(server):
        server.connect()
        with Journal(journal_path(server, settings)) as own:
            server.release(own)
        if not (found := find_run(_journals(server, settings), run_id)):
            return None
        with Journal(found[0]) as journal:
            total = journal.lights(found[1]).count(MAYBE_THERE)
            placer = Placer(
                server, journal, settings.torches_per_second, lambda done: console.progress("Removing", done, total)
            )
            return placer.undo(found[1])
