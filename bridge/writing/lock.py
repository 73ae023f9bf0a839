"""Keeping the game and us out of each other's way."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bridge.atomic import take_owner
from bridge.errors import Refused


def in_use(world: Path) -> Refused:
    return Refused(
        f"{world} is open in a running game or server. Stop that, or place the lights live: "
        "cavelight plan WORLD -o plan.json, then cavelight apply plan.json --server-dir DIR"
    )


def try_lock(descriptor: int) -> bool:
    if sys.platform == "win32":
        import msvcrt

        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            return True
    else:
        import fcntl

        # The game takes a POSIX record lock, which flock would not see.
        with suppress(BlockingIOError, PermissionError):
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False


@contextmanager
def holding(lock: Path, world: Path) -> Iterator[None]:
    """Hold a game's lock file, without changing its content. One that was not there is removed again."""
    existed = lock.exists()
    try:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o644)
    except OSError as error:
        raise Refused(f"cannot lock {lock}: {error.strerror}. Close the game, and run as the world's owner") from None
    locked = False
    try:
        if not (locked := try_lock(descriptor)):
            raise in_use(world)
        if not existed:
            with suppress(PermissionError):
                take_owner(lock, lock.parent)
        yield
    finally:
        if locked and not existed and os.name != "nt":
            lock.unlink(missing_ok=True)
        os.close(descriptor)


def has_writer(folders: list[Path]) -> bool:
    """Whether a process has a region file open for writing. Games before 1.16 take no lock. Linux only."""
    watched = {folder.resolve() for folder in folders}
    for descriptors in Path("/proc").glob("[0-9]*/fd"):
        with suppress(OSError):
            for link in descriptors.iterdir():
                with suppress(OSError):
                    target = link.readlink()
                    if target.suffix == ".mca" and target.parent in watched and link.lstat().st_mode & 0o200:
                        return True
    return False
