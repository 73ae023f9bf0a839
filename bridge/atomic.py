"""Files that are written whole or not at all."""

from __future__ import annotations

import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

TEMPORARY_SUFFIX = ".cavelight-tmp"
_REPLACE_ATTEMPTS = 50


def take_owner(path: Path, model: Path) -> None:
    """Give a new file the owner of another, so that a run as root leaves nothing that the server cannot write."""
    wanted, current = model.stat(), path.stat()
    if hasattr(os, "chown") and (wanted.st_uid, wanted.st_gid) != (current.st_uid, current.st_gid):
        os.chown(path, wanted.st_uid, wanted.st_gid)


def flush(descriptor: int) -> None:
    """Wait until what was written to an open file is on the disk."""
    if sys.platform == "darwin":
        import fcntl

        # There, fsync stops at the drive's cache. Some network file systems offer nothing better.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync(path: Path) -> None:
    """Flush a file or a folder to the disk."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        flush(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path, like: Path | None = None) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is complete, with the owner and mode of `like`."""
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
        return
    path = path.resolve()
    with _temporary(path, path.name) as temporary:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            if like:
                take_owner(temporary, like)
                temporary.chmod(stat.S_IMODE(like.stat().st_mode))
            flush(file.fileno())
        _replace(temporary, path)
        sync(path.parent)


@contextmanager
def creating(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that gets the name `path` once it is complete. Raises FileExistsError if another has it by then."""
    with _temporary(path, f"{path.name}.{os.getpid()}") as temporary:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            flush(file.fileno())
        try:
            os.link(temporary, path)
        except FileExistsError:
            raise
        except OSError:
            # This file system has no links. An empty file claims the name instead.
            path.touch(exist_ok=False)
            _replace(temporary, path)
        sync(path.parent)


@contextmanager
def _temporary(path: Path, stem: str) -> Iterator[Path]:
    """Yield a free name beside a file, and leave nothing under it. An error names the file that the user knows."""
    temporary = path.with_name(stem + TEMPORARY_SUFFIX)
    try:
        temporary.unlink(missing_ok=True)
        yield temporary
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _replace(source: Path, target: Path) -> None:
    # Windows refuses for as long as one of our workers is reading the old file.
    for _ in range(_REPLACE_ATTEMPTS if os.name == "nt" else 0):
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(0.1)
    os.replace(source, target)
