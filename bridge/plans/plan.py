"""A plan, and the figures that go with it."""

from __future__ import annotations

from dataclasses import dataclass, field

from bridge.plans.table import LightTable
from world_io.geometry import Area
from world_io.rules import Rules


@dataclass
class Summary:
    torches: int = 0
    floors: int = 0
    dark_before: int = 0
    dark_after: int = 0
    dark_reasons: dict[str, int] = field(default_factory=dict)
    """Why the floors in `dark_after` stay dark."""
    lower_bound: int | None = None
    scan: int | None = None
    """How many lights the plugins' rule would place."""
    method: str = ""
    skipped: int = 0
    """Planned lights whose sites have changed."""
    stale_light: int = 0
    """Floors that their blocks light, but that the light stored in the save leaves dark."""
    spawners: list[list[int]] = field(default_factory=list)
    """The spawners whose space the lights shine into."""
    unknown_blocks: list[str] = field(default_factory=list)
    damaged_chunks: int = 0
    stage_seconds: dict[str, float] = field(default_factory=dict)
    """Summed over all workers."""


@dataclass
class Plan:
    rules: Rules
    area: Area
    lights: LightTable
    summary: Summary = field(default_factory=Summary)
    world: str = ""
    """The path of the save that it was made from."""
    world_name: str = ""
