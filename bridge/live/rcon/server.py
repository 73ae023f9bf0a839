"""A Java server: commands over RCON, chat from its log, and blocks from its files, which are only read."""

from __future__ import annotations

import json
import math
import re
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bridge.commands import JavaCommands, at
from bridge.errors import BadInput, Refused
from bridge.live.rcon.chat_log import PLAYER, ChatLog
from bridge.live.rcon.client import Rcon
from bridge.live.rcon.trigger import Trigger
from bridge.live.server import CONTEXT, Cave, ConnectionLost, Message, OutOfReach, Server
from bridge.live.settings import Settings, address
from bridge.plans.plan import Plan
from bridge.writing.journal import Journal
from world_io import versions
from world_io.blocks.lamps import Light
from world_io.blocks.state import AIRS, is_id
from world_io.errors import WorldError
from world_io.geometry import EVERYWHERE, Box, ChunkPosition, Position
from world_io.rules import END, NETHER, OVERWORLD, Rules
from world_io.saves.base import Save
from world_io.saves.locate import open_save, read_properties
from world_io.text import read_text
from world_io.volume import Volume

_DEFAULT_PORT = 25575
_TRIGGER_SECONDS = 1.0
_OLD_NEWS_SECONDS = 60
_FLUSH_TIMEOUT = 120
_ATTEMPTS = 5
_NOT_LOADED = "That position is not loaded"
_OLD_DIMENSIONS = {"0": OVERWORLD, "-1": NETHER, "1": END}


class RconServer(Server):
    via = "rcon"

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._folder = Path(settings.server_dir).expanduser() if settings.server_dir else None
        self._properties = self._read_properties(self._folder) if self._folder else {}
        # The server binds RCON to `server-ip` if that is set.
        host = self._properties.get("server-ip", "").strip().replace("0.0.0.0", "") or "127.0.0.1"
        port = address(self._properties.get("rcon.port", "").strip(), _DEFAULT_PORT)[1]
        host, port = address(settings.rcon, port, host) if settings.rcon else (host, port)
        password = settings.secret("rcon_password") or self._properties.get("rcon.password")
        if not password and self._folder:
            raise BadInput(
                f"RCON has no password. In {self._folder / 'server.properties'}, put one after rcon.password= and restart the server"
            )
        if not password:
            raise BadInput("RCON needs a password. Set CAVELIGHT_RCON_PASSWORD, or pass --rcon-password-file")
        self._rcon = Rcon(host, port, password, settings.timeout)
        self.world = self._folder / (self._properties.get("level-name") or "world") if self._folder else None
        self.identity = self.world or f"rcon {self._rcon.address}"
        self._prefix = ""
        self._log: ChatLog | None = None
        self._trigger: Trigger | None = None
        self._polled_log = self._polled_trigger = self._flushed = self._may_flush = -math.inf
        self._since_flush: dict[tuple[str, Position], str] = {}

    @staticmethod
    def _read_properties(folder: Path) -> dict[str, str]:
        path = folder / "server.properties"
        if not path.exists():
            raise BadInput(
                f"{folder} has no server.properties. Give the folder that the server runs in, and start it once"
            )
        properties = read_properties(path)
        if (value := properties.get("enable-rcon", "")).strip().lower() != "true":
            change = f"change the line enable-rcon={value} to" if value else "set the line"
            raise BadInput(
                f"RCON is off. In {path}, {change} enable-rcon=true, set rcon.password, and restart the server"
            )
        return properties

    def connect(self) -> None:
        self._rcon.connect()
        self._flushed = -math.inf
        # On Paper, the prefix gets past plugins that override a command. Vanilla does not know it.
        probe = JavaCommands(OVERWORLD).test((0, 0, 0), "minecraft:air")
        for self._prefix in ("minecraft:", ""):
            if self._run(probe).startswith(("Test ", "That position")):
                return
        raise ConnectionLost(f"the server at {self._rcon.address} does not answer `execute` as Java 1.13 and later do")

    def close(self) -> None:
        self._rcon.close()
        if self._log:
            self._log.close()

    def _run(self, command: str, timeout: float | None = None) -> str:
        return self._rcon.run(self._prefix + command, timeout).strip()

    def _save(self) -> Save:
        """Open the save anew each time: a dimension can appear, and the server can be upgraded."""
        if self.world is None:
            raise BadInput("the chat command reads the server's files. Give --server-dir")
        if not self.world.is_dir():
            raise BadInput(f"the world {self.world} is not there. Check level-name in server.properties")
        for _ in range(_ATTEMPTS):
            with suppress(WorldError):
                return open_save(self.world, self._settings.reader)
            time.sleep(0.05)
        return open_save(self.world, self._settings.reader)

    def listen(self) -> list[str]:
        save = self._save()
        assert self._folder
        if save.data_version < versions.V1_13:
            raise BadInput(f"{save.version_name} cannot guard a placement. Stop the server, and use: cavelight light")
        # Reading one chunk loads the reader's kernels before the first player asks.
        for dimension in list(save.dimensions)[:1]:
            for position in save.chunks(dimension, EVERYWHERE):
                if save.read_volume(dimension, Box.of_chunks(*position), light=True).chunks:
                    break
        if self._log is None or time.monotonic() - self._polled_log > _OLD_NEWS_SECONDS:
            if self._log:
                self._log.close()
            self._log, self._polled_log = ChatLog(self._folder / "logs" / "latest.log"), time.monotonic()
        self._trigger = Trigger(self._run) if self._settings.trigger else None
        self._poll_trigger()
        return self._notes(save)

    def _notes(self, save: Save) -> list[str]:
        notes = [f"World {save.name} ({save.version_name}); {len(self._permitted())} players may use !light."]
        if self._properties.get("online-mode") == "false":
            notes.append("online-mode=false: unless a proxy checks names, anyone can join under an operator's.")
        if self._properties.get("broadcast-rcon-to-ops", "true") == "true":
            notes.append("Operators will see a line for each torch. To stop that, set broadcast-rcon-to-ops=false.")
        if save.too_new:
            notes.append(f"{save.version_name} is newer than this cavelight knows. New blocks are taken for solid.")
        return notes

    def inspect(self) -> list[str]:
        save = self._save()
        assert self._folder
        self.connect()
        self._flush(time.monotonic())
        if not self._permitted():
            raise BadInput("nobody may use !light. Make someone an operator, or name them with --allow")
        try:
            (self._folder / "logs" / "latest.log").open("rb").close()
        except OSError as error:
            raise BadInput(
                f"cannot read {error.filename}: {error.strerror}. Until that works, only /trigger light does"
            ) from None
        return [f"RCON at {self._rcon.address} takes commands, and the log can be read.", *self._notes(save)]

    def save_for(self, plan: Plan) -> Save | None:
        if self.world is None:
            return None
        self._flush(time.monotonic())
        return self._save()

    def _operators(self) -> set[str]:
        """Level 1 only lifts spawn protection, so it does not count."""
        with suppress(WorldError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            entries = json.loads(read_text(self._folder / "ops.json")) if self._folder else []
            return {str(entry["name"]) for entry in entries if entry.get("level", 4) >= 2}
        return set()

    def _permitted(self) -> list[str]:
        return sorted(name for name in self._operators() | set(self._settings.allow) if re.fullmatch(PLAYER, name))

    def permits(self, player: str) -> bool:
        return player in self._operators() or self._settings.allows(player)

    def poll(self) -> list[Message]:
        asked = self._poll_trigger() if time.monotonic() - self._polled_trigger > _TRIGGER_SECONDS else []
        self._rcon.require_open()
        self._polled_log = time.monotonic()
        return asked + (self._log.poll() if self._log else [])

    def _poll_trigger(self) -> list[Message]:
        self._polled_trigger = time.monotonic()
        return self._trigger.poll(self._permitted()) if self._trigger else []

    def tell(self, player: str, text: str) -> None:
        # Escaping can make a character twelve bytes long, and a packet has to hold the piece.
        for piece in textwrap.wrap(text, 600 if text.isascii() and text.isprintable() else 100):
            self._run(f"tellraw {_name(player)} {json.dumps({'text': piece})}")

    def locate(self, player: str) -> tuple[str, Position]:
        number = r"(-?\d+(?:\.\d+)?(?:E-?\d)?)d"
        x, y, z = self._entity_data(player, "Pos", rf"\[{number}, {number}, {number}\]")
        (dimension,) = self._entity_data(player, "Dimension", r'"?([\w.:/-]+)"?')
        # On soul sand or mud, the feet are a little inside the block below.
        cell = math.floor(float(x)), math.floor(float(y) + 0.2), math.floor(float(z))
        return _OLD_DIMENSIONS.get(dimension, dimension), cell

    def _entity_data(self, player: str, path: str, pattern: str) -> tuple[str, ...]:
        for _ in range(_ATTEMPTS):
            reply = self._run(f"data get entity {_name(player)} {path}")
            if match := re.search(rf"has the following entity data: {pattern}$", reply):
                return match.groups()
        raise Refused("I cannot find you in the world")

    def rules(self, dimension: str, **overrides: Any) -> Rules:
        if not is_id(dimension):
            raise Refused("I cannot work in this dimension")
        try:
            return self._save().rules(dimension, **overrides)
        except WorldError:
            # A dimension that was entered just now has no files until the next save.
            self._flush(time.monotonic())
            return self._save().rules(dimension, **overrides)

    def _flush(self, asked_at: float) -> None:
        """A flush stalls the server, so one serves all who asked before it, and a slow one buys a longer pause."""
        if asked_at < self._flushed:
            return
        time.sleep(max(0.0, self._may_flush - time.monotonic()))
        for _ in range(2):
            started = time.monotonic()
            reply = self._run("save-all flush", max(_FLUSH_TIMEOUT, self._settings.timeout))
            self._may_flush = time.monotonic() + min(30, max(0.5, 4 * (time.monotonic() - started)))
            if "Saved the game" in reply:
                self._flushed, self._since_flush = started, {}
                return
        raise Refused("the server could not save, so I cannot see the cave. Is its disk full")

    def read(self, cave: Cave) -> Volume:
        self._flush(cave.asked_at)
        save, dimension = self._save(), cave.rules.dimension
        # A chunk that the server moves while we read it looks damaged.
        for attempt in range(_ATTEMPTS):
            time.sleep(0.1 * attempt)
            volume = save.read_volume(dimension, Box.around(cave.centre, cave.radius + CONTEXT), light=True)
            if not volume.damaged:
                break
        for (where, position), state in self._since_flush.items():
            if where == dimension:
                volume[position] = state
        return volume

    def mark(self, player: str, dimension: str, lights: Sequence[Light]) -> bool:
        for x, y, z, *_ in lights:
            particle = (
                f"particle minecraft:end_rod {x + 0.5} {y + 0.5} {z + 0.5} 0.1 0.2 0.1 0 12 force {_name(player)}"
            )
            self._run(f"{JavaCommands(dimension).within} run {particle}")
        return True

    def _test(self, dimension: str, position: Position, block: str) -> bool | None:
        """Return None if the chunk is not loaded. Another RCON client can garble a reply, so it is asked again."""
        for _ in range(_ATTEMPTS):
            reply = self._run(JavaCommands(dimension).test(position, block))
            if reply in ("Test passed", "Test failed", _NOT_LOADED) or reply.startswith("That position is out of"):
                return None if reply == _NOT_LOADED else reply == "Test passed"
        raise OutOfReach(
            f"the server answers a test for {block} with {reply[:80]!r}. Does it have that block and dimension"
        )

    def _has(self, dimension: str, position: Position, block: str) -> bool:
        if (found := self._test(dimension, position, block)) is None:
            raise OutOfReach(f"the chunk at {at(position)} was unloaded meanwhile. Try again")
        return found

    def is_free(self, dimension: str, light: Light) -> bool:
        return any(self._has(dimension, light.position, air) for air in dict.fromkeys((light.replaces, *AIRS)))

    def holds(self, dimension: str, light: Light) -> bool:
        return self._has(dimension, light.position, light.block)

    def place(self, dimension: str, light: Light) -> bool:
        reply = self._run(JavaCommands(dimension).place(light))
        placed = _confirms(reply, light) or (reply != "Could not set the block" and self.holds(dimension, light))
        if placed:
            self._since_flush[dimension, light.position] = light.block
        return placed

    def remove(self, dimension: str, light: Light) -> bool:
        removed = _confirms(self._run(JavaCommands(dimension).remove(light)), light)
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
                if "is not marked" in self._forceload("query", dimension, chunk):
                    journal.set_forced(dimension, chunk, True)
                    self._forceload("add", dimension, chunk)
            deadline = time.monotonic() + self._settings.timeout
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

    def _forceload(self, verb: str, dimension: str, chunk: ChunkPosition) -> str:
        return self._run(f"{JavaCommands(dimension).within} run forceload {verb} {16 * chunk[0]} {16 * chunk[1]}")


def _name(player: str) -> str:
    if not re.fullmatch(PLAYER, player):
        raise BadInput("that is not a player's name")
    return player


def _confirms(reply: str, light: Light) -> bool:
    return reply == f"Changed the block at {light.x}, {light.y}, {light.z}"
