"""Java's .properties files."""

from __future__ import annotations

import re
from pathlib import Path

from world_io.text import read_text

_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}


def read_properties(path: Path) -> dict[str, str]:
    """Read a server.properties."""

    def unescape(text: str) -> str:
        def one(match: re.Match[str]) -> str:
            return chr(int(match[1], 16)) if match[1] else _ESCAPES.get(match[2], match[2])

        halves = re.sub(r"\\(?:u([0-9a-fA-F]{4})|(.))", one, text)
        return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    pairs = (
        re.fullmatch(r"\s*([^#!\s=:][^\s=:]*)\s*[=:]\s*(.*)", line) for line in read_text(path, "latin-1").split("\n")
    )
    return {pair[1]: unescape(pair[2]) for pair in pairs if pair}
