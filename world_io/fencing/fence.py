"""One place that our light has to stay out of."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from world_io.geometry import Box


class Fence(NamedTuple):
    boxes: tuple[Box, ...]
    """One, unless the place is a polygon."""
    dimension: str | None = None
    """The name as it was written. None stands for every dimension."""
    source: str = ""
    """Where it was written, for messages."""


@dataclass
class Fences:
    """What was read, and what the user should know about the reading."""

    found: list[Fence] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def extend(self, other: Fences) -> None:
        self.found += other.found
        self.notes += other.notes
