"""What the chat command needs of a server."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from bridge.errors import Refused
from bridge.plans.plan import Plan
from bridge.writing.journal import Journal
from world_io.blocks.lamps import Light
from world_io.geometry import ChunkPosition, Position
from world_io.rules import Rules
from world_io.saves.base import Save
from world_io.volume import Volume


class ConnectionLost(Refused):
    """The server is not there, or stopped making sense. Connecting again may help."""


class NobodyThere(ConnectionLost):
    """No game has dialled us yet. Waiting for one costs nothing, so there is no need to back off."""


class OutOfReach(Refused):
    """The server cannot get at some blocks just now."""


class Message(NamedTuple):
    player: str
    text: str


class Cave(NamedTuple):
    """What to read: the space around a player."""

    rules: Rules
    centre: Position
    radius: int
    asked_at: float
    """By `time.monotonic`. What was read before then is out of date."""
    keep_going: Callable[[], None]
    """Raises if the request has been cancelled."""


class Blocks(ABC):
    """What placing a plan needs of a server."""

    @abstractmethod
    def is_free(self, dimension: str, light: Light) -> bool:
        """Whether a light's cell still holds air."""

    @abstractmethod
    def holds(self, dimension: str, light: Light) -> bool: ...

    @abstractmethod
    def place(self, dimension: str, light: Light) -> bool:
        """Place a light if its cell and its support are unchanged. True only if the server confirms it."""

    @abstractmethod
    def remove(self, dimension: str, light: Light) -> bool:
        """Remove a light if it is still there. True only if the server confirms it."""

    @contextmanager
    def loaded(self, journal: Journal, dimension: str, chunks: Iterable[ChunkPosition]) -> Iterator[None]:
        """Keep some chunks within reach of commands."""
        yield

    def release(self, journal: Journal) -> None:  # noqa: B027
        """Let go of any chunk that an earlier run left force-loaded."""


class Server(Blocks):
    """One thread polls while another works, so an adapter guards its connection with a lock."""

    via: str
    identity: str | Path
    """What its journal is known by."""

    @abstractmethod
    def connect(self) -> None:
        """Connect, or raise ConnectionLost."""

    @abstractmethod
    def close(self) -> None: ...

    def listen(self) -> list[str]:
        """Start to hear chat, after each connect. Returns what an admin should know of the set-up."""
        return []

    @abstractmethod
    def inspect(self) -> list[str]:
        """Test the set-up. Returns what was found, and raises what is wrong."""

    def save_for(self, plan: Plan) -> Save | None:
        """Get ready to place a plan that was made offline. Returns the server's save, if it can be read."""
        return None

    @abstractmethod
    def poll(self) -> list[Message]: ...

    @abstractmethod
    def permits(self, player: str) -> bool: ...

    @abstractmethod
    def tell(self, player: str, text: str) -> None: ...

    @abstractmethod
    def locate(self, player: str) -> tuple[str, Position]:
        """Return a player's dimension and the cell of their feet."""

    @abstractmethod
    def rules(self, dimension: str, **overrides: Any) -> Rules: ...

    @abstractmethod
    def read(self, cave: Cave) -> Volume: ...

    @abstractmethod
    def mark(self, player: str, dimension: str, lights: Sequence[Light]) -> bool:
        """Show sites with particles, and say whether the server can."""
