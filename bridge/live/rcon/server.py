"""A Java server: commands over RCON, chat from its log, and blocks from its files, which are only read."""

from __future__ import annotations

import json
import math
import re
import textwrap
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bridge.errors import BadInput, Refused
from bridge.live.interface import Cave, Message, Server
from bridge.live.rcon.blocks import RconBlocks
from bridge.live.rcon.chat_log import PLAYER, ChatLog
from bridge.live.rcon.client import Rcon
from bridge.live.rcon.folder import DEFAULT_PORT, ServerFolder
from bridge.live.rcon.trigger import Trigger
from bridge.plans.commands import JavaCommands
from bridge.plans.plan import Plan
from bridge.settings import Settings, address
from world_io import versions
from world_io.blocks.lamps import Light
from world_io.blocks.state import is_id
from world_io.errors import WorldError
from world_io.geometry import EVERYWHERE, Box, Position
from world_io.lighting.sites import CONTEXT
from world_io.rules import END, NETHER, OVERWORLD, Rules
from world_io.saves.base import Save
from world_io.saves.locate import read_properties
from world_io.volume import Volume

_TRIGGER_SECONDS = 1.0
_OLD_NEWS_SECONDS = 60
_FLUSH_TIMEOUT = 120
_ATTEMPTS = 5
_OLD_DIMENSIONS = {"0": OVERWORLD, "-1": NETHER, "1": END}


class RconServer(RconBlocks, Server):
    via = "rcon"

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        folder = ServerFolder(Path(settings.server_dir).expanduser(), settings.reader) if settings.server_dir else None
        host, port = folder.rcon_address if folder else ("127.0.0.1", DEFAULT_PORT)
        host, port = address(settings.rcon, port, host) if settings.rcon else (host, port)
        password = settings.secret("rcon_password") or (folder and folder.properties.get("rcon.password"))
        if not password:
            way_out = "Set CAVELIGHT_RCON_PASSWORD, or pass --rcon-password-file"
            if folder:
                way_out = f"In {folder.properties_path}, put one after rcon.password= and restart the server"
            raise BadInput(f"RCON needs a password. {way_out}")
        super().__init__(Rcon(host, port, password, settings.timeout), settings.timeout)
        self._files = folder
        self.identity = folder.world if folder else f"rcon {self._rcon.address}"
        self._log: ChatLog | None = None
        self._trigger: Trigger | None = None
        self._polled_log = self._polled_trigger = self._flushed = self._may_flush = -math.inf

    @property
    def _folder(self) -> ServerFolder:
        if self._files is None:
            raise BadInput("the chat command reads the server's files. Add --server-dir")
        return self._files

    def connect(self) -> None:
        self._flushed = -math.inf
        if self._files and not self._settings.secret("rcon_password"):
            # Some containers make up a new password at each start.
            with suppress(WorldError):
                self._rcon.password = (
                    read_properties(self._files.properties_path).get("rcon.password") or self._rcon.password
                )
        super().connect()

    def close(self) -> None:
        self._rcon.close()
        if self._log:
            self._log.close()

    def listen(self) -> list[str]:
        save = self._folder.save()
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
            self._log, self._polled_log = ChatLog(self._folder.log), time.monotonic()
        self._trigger = Trigger(self._run) if self._settings.trigger else None
        self._poll_trigger()
        return self._notes(save)

    def _notes(self, save: Save) -> list[str]:
        notes = [f"World {save.name} ({save.version_name}); {len(self._permitted())} players may use !light."]
        notes += self._folder.advice()
        if save.too_new:
            notes.append(f"{save.version_name} is newer than this cavelight knows. New blocks are taken for solid.")
        return notes

    def inspect(self) -> list[str]:
        save = self._folder.save()
        self.connect()
        self._flush(time.monotonic())
        if not self._permitted():
            raise BadInput("nobody may use !light. Make someone an operator, or name them with --allow")
        try:
            self._folder.log.open("rb").close()
        except OSError as error:
            raise BadInput(
                f"cannot read {error.filename}: {error.strerror}. Until that works, only /trigger light does"
            ) from None
        return [f"RCON at {self._rcon.address} takes commands, and the log can be read.", *self._notes(save)]

    def save_for(self, plan: Plan) -> Save | None:
        if self._files is None:
            return None
        self._flush(time.monotonic())
        return self._folder.save()

    def _permitted(self) -> list[str]:
        return sorted(
            name for name in self._folder.operators() | set(self._settings.allow) if re.fullmatch(PLAYER, name)
        )

    def permits(self, player: str) -> bool:
        return player in self._folder.operators() or self._settings.allows(player)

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
            return self._folder.save().rules(dimension, **overrides)
        except WorldError:
            # A dimension that was entered just now has no files until the next save.
            self._flush(time.monotonic())
            return self._folder.save().rules(dimension, **overrides)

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
        raise Refused("the server could not save, so I cannot see the cave. Check its disk space")

    def read(self, cave: Cave) -> Volume:
        self._flush(cave.asked_at)
        save, dimension = self._folder.save(), cave.rules.dimension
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


def _name(player: str) -> str:
    if not re.fullmatch(PLAYER, player):
        raise BadInput("that is not a player's name")
    return player
