"""Placing a verified plan in a save, and taking a run back."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from bridge.errors import Refused
from bridge.plans.plan import Plan
from bridge.plans.table import MAYBE_THERE, LightTable, State
from bridge.progress import Reporter
from bridge.workers import Workers
from bridge.writing import journal as journals
from bridge.writing.journal import Journal, Run, journal_in, list_runs
from bridge.writing.stores import Store, locked
from world_io.geometry import Box, ChunkPosition, Position
from world_io.saves.base import Save
from world_io.saves.edits import Edit, Encoded

_TILE = 16
"""Chunks. Four such tiles make a region, and each is encoded on its own."""
_SHINE = 15


class Outcome(NamedTuple):
    run: str | None
    """The run's id, unless nothing had to be placed."""
    changed: int
    skipped: int
    """Lights whose sites had changed, or, in an undo, that were gone already."""


@contextmanager
def writing(save: Save, workers: Workers, reporter: Reporter, allow_newer: bool = False) -> Iterator[Writer]:
    if save.too_new and not allow_newer:
        raise Refused(
            f"{save.path} is from {save.version_name}, newer than this cavelight knows. "
            "Upgrade cavelight, or make a backup and pass --allow-newer"
        )
    with locked(save) as store:
        yield Writer(save, store, workers, reporter)


class Writer:
    """Only exists while the world's lock is held."""

    def __init__(self, save: Save, store: Store, workers: Workers, reporter: Reporter) -> None:
        self._save, self._store, self._workers, self._reporter = save, store, workers, reporter
        self._journal = journal_in(save.path)

    def interrupted(self) -> list[Run]:
        """Return the runs that were cut off. Their light does not match their blocks until they are undone."""
        return [run for _, run, _ in list_runs([self._journal]) if run.status in (journals.PLACING, journals.UNDOING)]

    def place(self, plan: Plan, relight: set[ChunkPosition]) -> Outcome:
        def edit(box: Box) -> Edit:
            stale = sorted(relight.intersection(box.chunks()))
            return Edit(plan.rules, box, place=plan.lights.within(box.grown(_SHINE)), relight=stale)

        regions = self._encode("Writing", itertools.chain(plan.lights.chunks(), relight), edit)
        if not len(plan.lights):
            for region, encoded in regions:
                self._commit(plan.rules.dimension, region, encoded)
            return Outcome(None, 0, 0)
        with Journal(self._journal) as journal:
            run = journal.begin(plan.lights, plan.rules.dimension, "save")
            for region, encoded in regions:
                journal.mark(run, {State.UNSURE: encoded.changed})
                self._commit(run.dimension, region, encoded)
                journal.mark(run, {State.PLACED: encoded.changed})
            journal.set_status(run, journals.DONE)
            placed = journal.lights(run).count([State.PLACED])
        return Outcome(run.id, placed, len(plan.lights) - placed)

    def undo(self, journal_path: Path, run: Run) -> Outcome:
        """Remove the run's lights that are still there. It can be cut off at any point, and run again."""
        rules = self._save.rules(run.dimension)
        removed = gone = 0
        with Journal(journal_path) as journal:
            journal.forget_replaced(run)
            journal.set_status(run, journals.UNDOING)
            lights = journal.lights(run)

            def edit(box: Box) -> Edit:
                # Even a light that was never placed may have shone into a region that was written.
                near = box.grown(_SHINE)
                return Edit(rules, box, remove=lights.within(near, MAYBE_THERE), darken=lights.within(near))

            for region, encoded in self._encode("Undoing", lights.chunks(), edit):
                self._commit(run.dimension, region, encoded)
                settled = _positions(lights, region) - set(encoded.unreadable)
                journal.mark(run, {State.REMOVED: list(settled)})
                removed, gone = removed + len(encoded.changed), gone + len(settled) - len(encoded.changed)
            left = lights.count(MAYBE_THERE)
            journal.set_status(run, journals.DONE if left else journals.UNDONE)
        if left:
            self._reporter.warn(f"{left:,} lights are in damaged chunks and stay. Undo again once those are repaired")
        return Outcome(run.id, removed, gone)

    def _commit(self, dimension: str, region: ChunkPosition, encoded: Encoded) -> None:
        if encoded.records:
            self._store.commit(dimension, region, encoded.records)

    def _encode(
        self, stage: str, chunks: Iterable[ChunkPosition], edit: Callable[[Box], Edit]
    ) -> Iterator[tuple[ChunkPosition, Encoded]]:
        """Yield each region's changes. Workers only encode: this process, which holds the lock, writes."""
        near = {((x + dx) // _TILE, (z + dz) // _TILE) for x, z in chunks for dx in (-1, 1) for dz in (-1, 1)}
        tiles = sorted(near, key=_region)
        edits = (edit(Box.of_chunks(_TILE * x, _TILE * z, _TILE)) for x, z in tiles)
        results = zip(tiles, self._workers.map(self._store.encode, edits, stage, len(tiles)), strict=True)
        for region, group in itertools.groupby(results, key=lambda result: _region(result[0])):
            whole = Encoded({}, [], [])
            for _, part in group:
                whole.records.update(part.records)
                whole.changed.extend(part.changed)
                whole.unreadable.extend(part.unreadable)
            yield region, whole


def _region(tile: ChunkPosition) -> ChunkPosition:
    return tile[0] >> 1, tile[1] >> 1


def _positions(lights: LightTable, region: ChunkPosition) -> set[Position]:
    return {light.position for light in lights.within(Box.of_chunks(32 * region[0], 32 * region[1], 32), MAYBE_THERE)}
