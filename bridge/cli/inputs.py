"""From flags to the objects that they describe."""

from __future__ import annotations

import dataclasses
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bridge.cli.console import Console
from bridge.errors import BadInput
from bridge.workers import Workers
from world_io import versions
from world_io.area_files import coordinates, read_selection
from world_io.geometry import Area, Box, Position
from world_io.saves.base import Save
from world_io.saves.locate import open_save

_DEFAULT_RADIUS = 64


@contextmanager
def opened(
    world: str | Path, arguments: Namespace, console: Console, one_process: bool = False
) -> Iterator[tuple[Save, Workers]]:
    with open_save(world, arguments.reader or "native") as save:
        if save.too_new:
            known = versions.NEWEST_KNOWN_NAME if save.edition == "java" else "what Amulet translates"
            console.warn(f"{save.version_name} is newer than {known}. Unknown blocks are taken for solid")
        alone = one_process or not save.shareable
        if alone and arguments.scheduler:
            raise BadInput("Amulet and capped samplers work in one process. Leave out --scheduler")
        with Workers(1 if alone else arguments.jobs, arguments.scheduler, console) as workers:
            yield save, workers


def position(text: str) -> Position:
    match coordinates(text):
        case [x, y, z]:
            return x, y, z
    raise BadInput(f"--around takes three coordinates, such as 100 20 -40 or 100.5 / 20.0 / -40.3, not {text!r}")


def box(text: str) -> Box:
    numbers = coordinates(text) or []
    if len(numbers) != 6:
        raise BadInput(f"--box takes six coordinates, X1 Y1 Z1 X2 Y2 Z2, not {text!r}")
    return Box.between(*numbers)


def dimension(arguments: Namespace) -> str | None:
    """F3+C copies a command that names the dimension too."""
    words = (arguments.around or "").split()
    return arguments.dimension or (words[2] if words[1:2] == ["in"] and len(words) > 2 else None)


def area(arguments: Namespace) -> Area:
    found = read_selection(Path(arguments.selection)) if arguments.selection else Area()
    if arguments.box:
        found = dataclasses.replace(found, box=box(arguments.box))
    if arguments.around:
        radius = _DEFAULT_RADIUS if arguments.radius is None else arguments.radius
        return dataclasses.replace(found, centre=position(arguments.around), radius=radius)
    if arguments.radius is not None:
        raise BadInput("--radius needs a centre. Add --around X Y Z")
    return found


def output(name: str, suffixes: tuple[str, ...]) -> Path:
    """Check a file's name before the work that would fill it."""
    path = Path(name).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise BadInput(f"cannot tell what to write to {name}. End the name in one of {', '.join(suffixes)}")
    if not path.parent.is_dir() or path.is_dir():
        raise BadInput(f"cannot write {name}. Name a file in a folder that exists")
    if path.suffix.lower() in (".mca", ".mcc", ".dat", ".lock", ".ldb", ".sqlite3"):
        raise BadInput(f"{name} looks like part of a save. Choose another name")
    return path
