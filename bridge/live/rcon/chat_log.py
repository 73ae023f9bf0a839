"""Hearing chat in logs/latest.log."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import BinaryIO

from bridge.live.interface import Message

PLAYER = r"\.?[A-Za-z0-9_]{1,16}"
"""Floodgate's names start with a dot. Any other name, such as `@a` on an offline server, is nobody to us."""
MAX_LINE = 4096
_CHAT = re.compile(
    r"\[(?:\d\d\w{3,5}\.?\d{4} )?\d\d:\d\d:\d\d(?:\.\d{3})?\] "
    r"\[(?:Server thread|Async Chat Thread - #\d+)/INFO\]"
    r"(?: \[(?:net\.minecraft\.server\.(?:dedicated\.Dedicated|Minecraft)Server/"
    r"|minecraft/(?:Dedicated|Minecraft)Server)\])?: "
    rf"(?:\[Not Secure\] )?<({PLAYER})> (.*)"
)
_HEAD = 256


def chat_in(line: str) -> Message | None:
    """The whole line has to match: anywhere else in it, `<Alex>` is only something that someone typed."""
    match = _CHAT.fullmatch(line.removesuffix("\r")) if len(line) <= MAX_LINE else None
    return Message(match[1], match[2]) if match else None


class ChatLog:
    """Follows the log from the moment it is made, and through rotation."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None
        self._inode, self._head, self._offset = 0, b"", 0
        self._partial: bytes | None = b""
        """The start of a line whose end has not come. None inside a line that is being passed over."""
        if self._follow():
            assert self._file
            self._offset = self._file.seek(0, os.SEEK_END)
            self._file.seek(max(self._offset - 1, 0))
            self._partial = b"" if self._file.read(1) in (b"", b"\n") else None
        self._rest()

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def poll(self) -> list[Message]:
        # What the old file got just before it was moved away comes first.
        messages = self._read() if self._file and os.fstat(self._file.fileno()).st_ino != self._current_inode() else []
        if self._follow():
            messages += self._read()
        self._rest()
        return messages

    def _rest(self) -> None:
        # On Windows, the server cannot rotate a file that we hold open.
        if os.name == "nt":
            self.close()

    def _current_inode(self) -> int | None:
        try:
            return self._path.stat().st_ino
        except OSError:
            return None

    def _follow(self) -> bool:
        """Open the file that has the name now. If it is another, or was emptied, start at its top."""
        try:
            file = self._path.open("rb", buffering=0)
        except OSError:
            return False
        self.close()
        self._file, status, head = file, os.fstat(file.fileno()), file.read(_HEAD)
        if status.st_ino != self._inode or status.st_size < self._offset or not head.startswith(self._head):
            self._offset, self._partial = 0, b""
        self._inode, self._head = status.st_ino, head
        return True

    def _read(self) -> list[Message]:
        assert self._file
        self._file.seek(self._offset)
        data = self._file.read(2**20)
        self._offset += len(data)
        messages = []
        *ended, rest = data.split(b"\n")
        for piece in ended:
            if self._partial is not None and (message := chat_in((self._partial + piece).decode(errors="replace"))):
                messages.append(message)
            self._partial = b""
        if self._partial is not None:
            self._partial = self._partial + rest if len(self._partial) + len(rest) <= MAX_LINE else None
        return messages
