"""Testing, placing and removing single blocks over RCON, and keeping their chunks loaded."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from bridge.live.interface import Blocks, ConnectionLost, OutOfReach
from bridge.live.rcon.dispatcher import ATTEMPTS, Dispatcher, quoted
from bridge.plans.commands import JavaCommands, at, checked
from bridge.writing.journal import Journal
from world_io.blocks.lamps import Light
from world_io.blocks.state import AIRS
from world_io.geometry import ChunkPosition, Position

_NOT_LOADED = "That position is not loaded"


class RconBlocks(Blocks):
    def __init__(self, game: Dispatcher, timeout: float) -> None:
        self._game, self._timeout = game, timeout
        self._since_flush: dict[tuple[str, Position], str] = {}
        """Our changes that the files may not show yet."""

    def _test(self, dimension: str, position: Position, block: str) -> bool | None:
        """Return None if the chunk is not loaded. Another RCON client can garble a reply, so it is asked again."""
        for _ in range(ATTEMPTS):
            reply = self._game.run(JavaCommands(dimension).test(position, block))
            if reply in ("Test passed", "Test failed", _NOT_LOADED) or reply.startswith("That position is out of"):
                return None if reply == _NOT_LOADED else reply == "Test passed"
        raise OutOfReach(
            f"the server answers a test for {block} with {quoted(reply)}. It may lack that block or dimension"
        )

    def _has(self, dimension: str, position: Position, block: str) -> bool:
        if (found := self._test(dimension, position, block)) is None:
            raise OutOfReach(f"the chunk at {at(position)} was unloaded meanwhile. Try again")
        return found

    def is_free(self, dimension: str, light: Light) -> bool:
        return any(self._has(dimension, light.position, air) for air in dict.fromkeys((light.replaces, *AIRS)))

    def holds(self, dimension: str, light: Light) -> bool:
        return self._has(dimension, light.position, light.block)

    def suits(self, dimension: str, light: Light) -> bool:
        """Whether the world is as the plan saw it at a site, or as it left it."""
        is_supported = self._has(dimension, light.support_position, checked(light.support))
        return is_supported and (self.is_free(dimension, light) or self.holds(dimension, light))

    def place(self, dimension: str, light: Light) -> bool:
        reply = self._game.run(JavaCommands(dimension).place(light))
        placed = _confirms(reply, light) or (reply != "Could not set the block" and self.holds(dimension, light))
        if placed:
            self._since_flush[dimension, light.position] = light.block
        return placed

    def remove(self, dimension: str, light: Light) -> bool:
        removed = _confirms(self._game.run(JavaCommands(dimension).remove(light)), light)
        if not removed and self.holds(dimension, light):
            raise OutOfReach(f"the server did not remove the light at {at(light.position)}. Try again")
        if removed:
            self._since_flush[dimension, light.position] = light.replaces
        return removed

    @contextmanager
    def loaded(self, journal: Journal, dimension: str, chunks: Iterable[ChunkPosition]) -> Iterator[None]:
        def is_loaded(chunk: ChunkPosition) -> bool:
            return self._test(dimension, (16 * chunk[0], 64, 16 * chunk[1]), "minecraft:air") is not None

        missing = [chunk for chunk in chunks if not is_loaded(chunk)]
        try:
            for chunk in missing:
                # A chunk that someone else has forced is theirs, and stays so.
                if not self._is_forced(dimension, chunk):
                    journal.set_forced(dimension, chunk, True)
                    self._forceload("add", dimension, chunk)
            deadline = time.monotonic() + self._timeout
            while missing := [chunk for chunk in missing if not is_loaded(chunk)]:
                if time.monotonic() > deadline:
                    raise OutOfReach(
                        f"the server did not load chunk {missing[0][0]}, {missing[0][1]} in time. Try again"
                    )
                time.sleep(0.05)
            yield
        finally:
            with suppress(ConnectionLost):
                self.release(journal)

    def release(self, journal: Journal) -> None:
        for dimension, chunk in journal.forced_chunks():
            self._forceload("remove", dimension, chunk)
            if "is not marked" in self._forceload("query", dimension, chunk):
                journal.set_forced(dimension, chunk, False)

    def _is_forced(self, dimension: str, chunk: ChunkPosition) -> bool:
        for _ in range(ATTEMPTS):
            reply = self._forceload("query", dimension, chunk)
            if "marked for force loading" in reply:
                return "is not marked" not in reply
        raise OutOfReach(
            f"chunk {chunk[0]}, {chunk[1]} is not loaded, and the server answers `forceload` with {quoted(reply)}. "
            "Have a player stand near it"
        )

    def _forceload(self, verb: str, dimension: str, chunk: ChunkPosition) -> str:
        return self._game.run(f"{JavaCommands(dimension).within} run forceload {verb} {16 * chunk[0]} {16 * chunk[1]}")


def _confirms(reply: str, light: Light) -> bool:
    return reply == f"Changed the block at {light.x}, {light.y}, {light.z}"
