"""The folder for what belongs to no world: unfinished plans, and the journals of live servers."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

import platformdirs


def state_folder() -> Path:
    return Path(os.environ.get("CAVELIGHT_STATE_DIR") or platformdirs.user_state_dir("cavelight", appauthor=False))


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:20]
