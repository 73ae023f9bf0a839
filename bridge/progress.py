"""How long work tells of its progress."""

from __future__ import annotations


class Reporter:
    """Says nothing. The command line has one that draws bars."""

    def progress(self, stage: str, done: float, total: float) -> None:
        """Called often, also when nothing has moved. It may raise to stop the work."""

    def warn(self, message: str) -> None:
        pass


def printable(text: str) -> str:
    """Keep text from a world, a file or a player from steering the terminal or forging a line of the log."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
