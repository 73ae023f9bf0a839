"""Time spent, by stage."""

from __future__ import annotations

import time
from collections.abc import Mapping


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = time.perf_counter()

    def lap(self, stage: str) -> None:
        """Charge the time since the last lap to a stage."""
        now = time.perf_counter()
        add_up(self.seconds, {stage: now - self._last})
        self._last = now


def add_up(total: dict[str, float], more: Mapping[str, float]) -> None:
    for stage, seconds in more.items():
        total[stage] = round(total.get(stage, 0.0) + seconds, 4)
