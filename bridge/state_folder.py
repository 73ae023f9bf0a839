"""The folder for what belongs to no world: unfinished plans, remembered checks, and the journals of live servers."""

from __future__ import annotations

import hashlib
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

_PACKAGES = ("bridge", "solver", "world_io")
_KEEP_SECONDS = 30 * 86400


def state_folder() -> Path:
    return Path(os.environ.get("CAVELIGHT_STATE_DIR") or platformdirs.user_state_dir("cavelight", appauthor=False))


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:20]


@cache
def code_fingerprint() -> str:
    """Return text that changes with any of cavelight's code or tables."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.*")):
            if "__pycache__" not in path.parts and path.is_file():
                digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def working_file(kind: str, signature: str) -> Path:
    """Return the place for work that only this very cavelight may take up again. What lay unused for a month goes."""
    folder = state_folder() / kind
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.iterdir():
        with suppress(OSError):
            if old.stat().st_mtime < time.time() - _KEEP_SECONDS:
                old.unlink()
    return folder / f"{short_hash(code_fingerprint() + signature)}.sqlite3"
