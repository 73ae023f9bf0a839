"""A connection for the `mcpi` package.

Its own spins for ever after a disconnect, has no time-out, and lets a newline start a command.
"""

from __future__ import annotations

import socket
import threading
from typing import Any, BinaryIO

from mcpi.util import flatten

from bridge.errors import BadInput
from bridge.live.interface import ConnectionLost

MAX_REPLY = 4 * 2**20


class Failed(Exception):
    """The server answered `Fail`."""


class Connection:
    def __init__(self, host: str, port: int, timeout: float) -> None:
        self.address = f"{host}:{port}"
        self._where, self._timeout = (host, port), timeout
        self._socket: socket.socket | None = None
        self._replies: BinaryIO | None = None
        self.lock = threading.RLock()

    def connect(self) -> None:
        with self.lock:
            self.close()
            try:
                self._socket = socket.create_connection(self._where, self._timeout)
            except (OSError, UnicodeError) as error:
                raise ConnectionLost(f"cannot reach mcpi at {self.address}: {error}. Is the server running?") from None
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._replies = self._socket.makefile("rb")

    def close(self) -> None:
        with self.lock:
            for handle in (self._replies, self._socket):
                if handle:
                    handle.close()
            self._socket = self._replies = None

    def lost(self, cause: object) -> ConnectionLost:
        self.close()
        return ConnectionLost(f"lost the connection to {self.address}: {cause}")

    def send(self, function: bytes, *arguments: Any) -> None:
        text = ",".join(map(str, flatten(arguments)))
        if not text.isprintable():
            raise BadInput("a command must be one line of plain text")
        with self.lock:
            try:
                if self._socket is None:
                    raise ConnectionError("it is closed")
                self._socket.sendall(function + b"(" + text.encode("ascii", "replace") + b")\n")
            except OSError as error:
                raise self.lost(error) from None

    def receive(self) -> str:
        try:
            line = self._replies.readline(MAX_REPLY) if self._replies else b""
        except OSError as error:
            raise self.lost(error) from None
        if not line.endswith(b"\n"):
            raise self.lost("the server closed it, or sent more than 4 MB in a line")
        reply = line.decode(errors="replace").rstrip("\r\n")
        if reply.lower() == "fail":
            raise Failed
        return reply

    def sendReceive(self, function: bytes, *arguments: Any) -> str:
        with self.lock:
            self.send(function, *arguments)
            return self.receive()
