"""worlds: the single-player saves on this computer."""

from __future__ import annotations

from argparse import Namespace
from datetime import datetime

from bridge.cli.console import Console
from world_io.saves.launchers import Installed, installed_saves


def worlds(arguments: Namespace, console: Console) -> None:
    saves = installed_saves()
    if saves:
        rows = [("Name", "Version", "Played", "Launcher", "Folder"), *map(_row, saves)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            console.say("  ".join(map(str.ljust, row, widths)).rstrip())
    else:
        console.say("No saves were found in the launchers' usual folders. Give a command the folder with level.dat.")
    listed = [save._asdict() | {"path": str(save.path), "played": _played(save).isoformat()} for save in saves]
    console.result(worlds=listed)


def _played(save: Installed) -> datetime:
    return datetime.fromtimestamp(int(save.played), datetime.now().astimezone().tzinfo)


def _row(save: Installed) -> tuple[str, ...]:
    edition = save.edition.title()
    version = f"{edition} {save.version.removeprefix(edition).strip()}" if save.version else f"{edition}, unreadable"
    return save.name, version, f"{_played(save):%Y-%m-%d}", save.launcher, str(save.path)
