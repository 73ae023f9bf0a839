"""Placing and removing lights on a live server, so that the journal always tells what is there."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from bridge.live.interface import Blocks, ConnectionLost, OutOfReach
from bridge.plans.table import MAYBE_THERE, State
from bridge.writing import journal as journals
from bridge.writing.journal import Journal, Run
from bridge.writing.writer import Outcome
from world_io.blocks.lamps import Light
from world_io.geometry import Box, Position

_BATCH = 16
"""Lights for each write to the journal."""


class Placer:
    def __init__(
        self, server: Blocks, journal: Journal, per_second: float, on_step: Callable[[int], None] = lambda _: None
    ) -> None:
        """`on_step` gets the number of lights dealt with so far, and may raise to stop."""
        self._server, self._journal, self._on_step = server, journal, on_step
        self._interval, self._next, self._steps = 1 / per_second, 0.0, 0

    def place(self, run: Run) -> Outcome:
        server, lights = self._server, self._journal.lights(run)
        try:
            for batch in self._batches(run, [State.PLANNED]):
                # Only a cell seen to be empty is journalled, so that someone else's torch is never taken for ours.
                free = [light for light in batch if server.is_free(run.dimension, light)]
                self._work(run, free, server.place, State.PLACED, State.SKIPPED, untouched=State.PLANNED)
        except Exception as error:
            if not isinstance(error, ConnectionLost) and not lights.count([State.UNSURE]):
                self._finish(run)
            raise
        self._finish(run)
        placed = lights.count([State.PLACED])
        return Outcome(run.id, placed, len(lights) - placed)

    def undo(self, run: Run) -> Outcome:
        self._journal.forget_replaced(run)
        self._journal.set_status(run, journals.UNDOING)
        before, removed = self._journal.lights(run).count(MAYBE_THERE), 0
        for batch in self._batches(run, MAYBE_THERE):
            removed += self._work(run, batch, self._server.remove, State.REMOVED, State.REMOVED, State.UNSURE)
        self._journal.set_status(run, journals.UNDONE)
        return Outcome(run.id, removed, before - removed)

    def recover(self) -> list[tuple[Run, int]]:
        """Ask the server about each run that was cut off. Returns those, with the number of their lights that stand."""
        self._server.release(self._journal)
        settled = []
        for run in self._journal.runs():
            if run.status in (journals.PLACING, journals.UNDOING):
                # What is out of reach now stays unsure, and an undo deals with it.
                with suppress(OutOfReach):
                    # A server that crashed may also have lost lights that it had confirmed.
                    for batch in self._batches(run, MAYBE_THERE):
                        there = {light.position for light in batch if self._server.holds(run.dimension, light)}
                        absent = [light.position for light in batch if light.position not in there]
                        self._journal.mark(run, {State.PLACED: list(there), State.SKIPPED: absent})
                    settled.append((run, self._finish(run)))
        return settled

    def _finish(self, run: Run) -> int:
        standing = self._journal.lights(run).count(MAYBE_THERE)
        self._journal.set_status(run, journals.DONE if standing else journals.UNDONE)
        return standing

    def _batches(self, run: Run, states: Iterable[State]) -> Iterator[list[Light]]:
        """Yield lights a few at a time, while their chunks and those of their supports are loaded."""
        table = self._journal.lights(run)
        for x, z in sorted({(x >> 1, z >> 1) for x, z in table.chunks(states)}):
            lights = table.within(Box.of_chunks(2 * x, 2 * z, 2), states)
            cells = itertools.chain.from_iterable((light.position, light.support_position) for light in lights)
            with self._server.loaded(self._journal, run.dimension, sorted({(x >> 4, z >> 4) for x, _, z in cells})):
                yield from (lights[start : start + _BATCH] for start in range(0, len(lights), _BATCH))

    def _work(
        self,
        run: Run,
        lights: list[Light],
        act: Callable[[str, Light], bool],
        done: State,
        refused: State,
        untouched: State,
    ) -> int:
        """Journal that some lights are about to change, change them, and journal what the server said."""
        self._journal.mark(run, {State.UNSURE: [light.position for light in lights]})
        outcomes: dict[State, list[Position]] = {done: [], refused: []}
        waiting, confirmed = list(reversed(lights)), 0
        try:
            while waiting:
                self._on_step(self._steps)
                time.sleep(max(0.0, self._next - time.monotonic()))
                self._next, self._steps = time.monotonic() + self._interval, self._steps + 1
                worked = act(run.dimension, light := waiting.pop())
                outcomes[done if worked else refused].append(light.position)
                confirmed += worked
        finally:
            self._journal.mark(run, outcomes | {untouched: [light.position for light in waiting]})
        return confirmed
