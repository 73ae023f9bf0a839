"""The area of a run, as the journal keeps it for `history`."""

from __future__ import annotations

import json
from typing import NamedTuple

from world_io.geometry import EVERYWHERE, Area, Box, Position


class RunArea(NamedTuple):
    """A run worked on the overlap of those that are set."""

    box: Box | None = None
    centre: Position | None = None
    radius: int | None = None
    chunks: int | None = None
    """How many chunks a selection named."""
    inverted: bool = False
    """Whether those were left out."""

    @classmethod
    def of(cls, area: Area) -> RunArea:
        return cls(
            box=None if area.box == EVERYWHERE else area.box,
            centre=area.centre,
            radius=area.radius if area.centre else None,
            chunks=None if area.chunks is None else len(area.chunks),
            inverted=area.inverted,
        )

    def to_json(self) -> str:
        return json.dumps(self._asdict())

    @classmethod
    def from_json(cls, text: str) -> RunArea:
        area = cls(**json.loads(text))
        centre = area.centre
        return area._replace(
            box=Box(*area.box) if area.box else None, centre=(centre[0], centre[1], centre[2]) if centre else None
        )

    def __str__(self) -> str:
        parts = []
        if self.box:
            parts.append("box {} {} {} to {} {} {}".format(*self.box))
        if self.centre:
            parts.append("{} around {} {} {}".format(self.radius, *self.centre))
        if self.chunks is not None:
            parts.append(f"{'all but ' if self.inverted else ''}{self.chunks:,} selected chunks")
        return " and ".join(parts) or "everywhere"
