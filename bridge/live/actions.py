"""What each chat request does, from the player's position to the reply."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bridge.demo import demo_volume
from bridge.errors import BadInput
from bridge.live.chat import Request
from bridge.live.interface import Cave, Server
from bridge.live.placing import Placer
from bridge.planning.piece import plan_floors
from bridge.plans.plan import Plan
from bridge.plans.summary_text import counted, lights
from bridge.plans.table import State
from bridge.settings import Settings, rule_overrides
from bridge.writing.journal import UNDONE, Journal
from solver.model import Options
from world_io.geometry import Area
from world_io.lighting.floors import connected, floors
from world_io.lighting.light import Terrain
from world_io.lighting.sites import REASON_TEXT
from world_io.rules import Rules
from world_io.volume import Cells, Levels

_SOLVE_SECONDS = 30
_ROUNDS, _SAMPLER_ROUNDS = 2, 5


class Job(NamedTuple):
    player: str
    request: Request
    asked_at: float
    keep_going: Callable[[], None]


class Actions:
    def __init__(self, server: Server, settings: Settings, journal: Journal) -> None:
        self._server, self._settings, self._journal = server, settings, journal
        self._overrides = rule_overrides(settings)

    def run(self, job: Job) -> str:
        placer = Placer(self._server, self._journal, self._settings.torches_per_second, lambda _: job.keep_going())
        return self._undo(job, placer) if job.request.action == "undo" else self._light(job, placer)

    def recover(self) -> list[tuple[str | None, int]]:
        placer = Placer(self._server, self._journal, self._settings.torches_per_second)
        return [(run.player, standing) for run, standing in placer.recover()]

    def _undo(self, job: Job, placer: Placer) -> str:
        runs = [run for run in self._journal.runs() if run.player == job.player and run.status != UNDONE]
        if not runs:
            return "You have nothing to undo."
        outcome = placer.undo(runs[-1])
        gone = f" {outcome.skipped:,} had gone already." if outcome.skipped else ""
        return f"Removed {counted(outcome.changed, 'light')}.{gone}"

    def _light(self, job: Job, placer: Placer) -> str:
        server, settings, request = self._server, self._settings, job.request
        dimension, centre = server.locate(job.player)
        rules = server.rules(dimension, **self._overrides | ({"block": request.block} if request.block else {}))
        radius = request.radius or min(settings.radius, settings.max_radius)
        terrain = Terrain(server.read(Cave(rules, centre, radius, job.asked_at, job.keep_going)), rules)
        area = Area(centre=centre, radius=radius)
        cells = floors(terrain, area)
        cells = cells[connected(terrain, centre, radius)[cells]]
        if not len(cells):
            raise BadInput(f"There is no cave floor within {radius} blocks of you")
        existing = _light_in_play(terrain, cells)

        def planned(options: Options | None) -> Plan:
            return plan_floors(terrain, area, cells, existing, options, progress=lambda _: job.keep_going())

        if request.action == "check":
            dark = planned(None).summary.dark_before
            return f"{dark:,} of {counted(len(cells), 'floor')} within {radius} blocks are dark."
        budget = request.budget and min(request.budget, settings.max_torches)
        rounds = _SAMPLER_ROUNDS if request.sampler else _ROUNDS
        options = Options(sampler=request.sampler, budget=budget, rounds=rounds, time_limit=_SOLVE_SECONDS)
        plan, notes = planned(options), ""
        if len(plan.lights) > settings.max_torches:
            plan = planned(dataclasses.replace(options, budget=settings.max_torches))
            notes = f" A run places at most {settings.max_torches:,}."
        if terrain.volume.damaged:
            notes += f" {counted(len(terrain.volume.damaged), 'chunk')} here could not be read."
        if not len(plan.lights):
            return f"Nothing to place.{_left_dark(plan) or ' This cave is lit.'}{notes}"
        if request.action == "preview":
            listed = list(plan.lights)
            nearest = min(listed, key=lambda light: np.abs(np.subtract(light.position, centre)).sum())
            shown = (
                "" if server.mark(job.player, dimension, listed) else " The nearest is at {} {} {}.".format(*nearest)
            )
            notes = shown + _left_dark(plan) + notes
            return f"It would take {lights(len(listed), rules)} to make {_made_safe(plan)}.{notes}"
        job.keep_going()
        run = self._journal.begin(plan.lights, dimension, server.via, job.player)
        outcome = placer.place(run)
        if outcome.skipped:
            standing = list(self._journal.lights(run).in_state([State.PLACED]))
            plan = plan_floors(terrain, area, cells, existing, None, standing)
            notes += f" {counted(outcome.skipped, 'site')} had changed: run !light again."
        back = " !light undo takes it back." if outcome.changed else ""
        return f"Placed {lights(outcome.changed, rules)}, {_made_safe(plan)}.{_left_dark(plan)}{notes}{back}"


def _made_safe(plan: Plan) -> str:
    return f"{counted(plan.summary.dark_before - plan.summary.dark_after, 'floor')} safe"


def _left_dark(plan: Plan) -> str:
    reasons = plan.summary.dark_reasons
    if not reasons:
        return ""
    commonest = REASON_TEXT[max(reasons, key=reasons.__getitem__)].partition(";")[0]
    return f" {plan.summary.dark_after:,} left dark ({commonest})."


def _light_in_play(terrain: Terrain, cells: Cells) -> Levels:
    """Return the lasting light on some floors, as the running game has it.

    The game sometimes fails to carry light over a chunk's border, and we cannot correct that from outside.
    A source that the stored light does not show at all has only just been placed, and does count.
    """
    volume = terrain.volume
    light, stored = terrain.light()[cells], volume.stored_light.reshape(-1)
    chunks = (volume.chunks.get((x >> 4, z >> 4)) for x, _, z in volume.positions(cells).tolist())
    final = np.array([bool(facts and facts.light_is_final) for facts in chunks])
    sources = terrain.find(terrain.lasting > 0)
    levels = terrain.lasting[terrain.states[sources]]
    is_new = stored[sources] < levels
    fresh = terrain.flood(sources[is_new], levels[is_new])[cells]
    return np.where(final, np.minimum(light, np.maximum(stored[cells], fresh)), light)


def warm_up() -> None:
    """Load or compile every kernel now, so that the first player does not wait for that."""
    terrain, area = Terrain(demo_volume(), Rules(min_light=8)), Area()
    cells = floors(terrain, area)
    connected(terrain, (48, 13, 48), 8)
    for options in Options(rounds=_ROUNDS), Options(budget=2, rounds=1):
        plan_floors(terrain, area, cells, terrain.light()[cells], options)
