"""A Java server's folder, which is only ever read."""

from __future__ import annotations

import json
import time
from contextlib import suppress
from pathlib import Path

from bridge.errors import BadInput
from bridge.settings import address
from world_io.errors import WorldError
from world_io.saves.base import Save
from world_io.saves.locate import open_save, read_properties
from world_io.text import read_text

DEFAULT_PORT = 25575
_ATTEMPTS = 4


class ServerFolder:
    def __init__(self, path: Path, reader: str) -> None:
        self._path, self._reader = path, reader
        self.properties_path, self.log = path / "server.properties", path / "logs" / "latest.log"
        if not self.properties_path.exists():
            raise BadInput(
                f"{path} has no server.properties. Give the folder that the server runs in, and start it once"
            )
        self.properties = read_properties(self.properties_path)
        if (value := self.properties.get("enable-rcon", "")).strip().lower() != "true":
            change = f"change the line enable-rcon={value} to" if value else "set the line"
            raise BadInput(
                f"RCON is off. In {self.properties_path}, {change} enable-rcon=true, "
                "set rcon.password, and restart the server"
            )
        self.world = path / (self.properties.get("level-name") or "world")

    @property
    def rcon_address(self) -> tuple[str, int]:
        # The server binds RCON to `server-ip` if that is set.
        host = self.properties.get("server-ip", "").strip()
        port = address(self.properties.get("rcon.port", "").strip(), DEFAULT_PORT)[1]
        return "127.0.0.1" if host in ("", "0.0.0.0", "::") else host, port

    def save(self) -> Save:
        """Open the save anew each time: a dimension can appear, and the server can be upgraded."""
        if not self.world.is_dir():
            raise BadInput(f"the world {self.world} is not there. Check level-name in server.properties")
        # level.dat can be caught while it is replaced.
        for _ in range(_ATTEMPTS):
            with suppress(WorldError):
                return open_save(self.world, self._reader)
            time.sleep(0.05)
        return open_save(self.world, self._reader)

    def operators(self) -> set[str]:
        """Level 1 only lifts spawn protection, so it does not count."""
        with suppress(WorldError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            entries = json.loads(read_text(self._path / "ops.json"))
            return {str(entry["name"]) for entry in entries if entry.get("level", 4) >= 2}
        return set()

    def advice(self) -> list[str]:
        notes = []
        if self.properties.get("online-mode") == "false":
            notes.append("online-mode=false: unless a proxy checks names, anyone can join under an operator's.")
        if self.properties.get("broadcast-rcon-to-ops", "true") == "true":
            notes.append("Operators will see a line for each torch. To stop that, set broadcast-rcon-to-ops=false.")
        return notes
