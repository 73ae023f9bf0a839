"""From a plan and its save to a route."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bridge.errors import BadInput
from bridge.plans.plan import Plan
from bridge.plans.route import Route, Step
from bridge.route.gains import Gains
from bridge.route.islands import NEARBY, SIDE_BY_SIDE, box_around, number_pieces, split
from bridge.route.links import Links
from bridge.route.order import Order
from bridge.route.walker import Walker
from world_io.blocks.lamps import Light
from world_io.geometry import Area, Box, Position
from world_io.lighting.fences import spawner_space, spawners
from world_io.lighting.footing import NEVER_DIG
from world_io.lighting.light import Terrain
from world_io.saves.base import Save
from world_io.volume import Positions

MOST_LIGHTS = 10_000
MOST_CHUNKS = 1_200
"""In the rectangle around lights that lie together. All of it is in memory at once."""
_MARGIN = 16
_FURTHEST_START = 96
"""From a start that is further from the lights than this, the way to the first is left to the player."""


def why_not(plan: Plan) -> str | None:
    """Return why a plan cannot be given a route, if it cannot."""
    way_out = "Plan a smaller area, or export a part with --box"
    if not len(plan.lights):
        return "the plan has no lights"
    if len(plan.lights) > MOST_LIGHTS:
        return f"the plan is too large for a route, which holds up to {MOST_LIGHTS:,} lights. {way_out}"
    if any(len(box_around(island).chunks()) > MOST_CHUNKS for island in _islands(plan)):
        return f"the plan is too large for a route, which spans up to {MOST_CHUNKS:,} chunks in one piece. {way_out}"
    return None


def find_route(save: Save, plan: Plan, dark_floors: Positions, start: Position | None = None) -> Route:
    """Return the route for a plan whose lights light `dark_floors`.

    It starts at `start`, or else at the area's centre, or else on the surface above the middle of the lights.
    """
    if problem := why_not(plan):
        raise BadInput(problem)
    journey = _Journey(save, plan, dark_floors, start or plan.area.centre)
    for island in journey.nearest_first(_islands(plan)):
        terrain = journey.read(island)
        # Chunks that were never generated can cut an island in parts.
        for lights in journey.nearest_first(split(island, number_pieces(terrain.volume.chunks, SIDE_BY_SIDE))):
            journey.go_through(terrain, lights)
    assert journey.start
    return Route(journey.start, tuple(journey.steps))


def _islands(plan: Plan) -> list[list[Light]]:
    return split(plan.lights, number_pieces(plan.lights.chunks(), NEARBY))


class _Journey:
    """A route while it grows."""

    def __init__(self, save: Save, plan: Plan, dark_floors: Positions, start: Position | None) -> None:
        self._save, self._plan, self._dark_floors = save, plan, dark_floors
        self.start = start
        self.steps: list[Step] = []

    def nearest_first(self, groups: list[list[Light]]) -> Iterator[list[Light]]:
        while groups:
            here = self.steps[-1].stand if self.steps else self.start
            away = [min(math.dist(light.position, here) for light in group) for group in groups] if here else [0]
            yield groups.pop(int(np.argmin(away)))

    def read(self, lights: Sequence[Light]) -> Terrain:
        box, start = box_around(lights), self.start
        if start and not self.steps and box._replace(y1=start[1], y2=start[1]).grown(_FURTHEST_START).has(start):
            box = Box(*map(min, box[:3], start), *map(max, box[3:], start))
        rules = self._plan.rules
        terrain = Terrain(self._save.read_volume(rules.dimension, box.grown(_MARGIN)), rules)
        for light in lights:
            if (light.x >> 4, light.z >> 4) not in terrain.volume.chunks or not terrain.volume.box.has(light.position):
                raise BadInput(f"the save has no terrain at the light at {light.x} {light.y} {light.z}. Plan again")
        return terrain

    def go_through(self, terrain: Terrain, lights: Sequence[Light]) -> None:
        walker = Walker(terrain, lights, keep_whole=self._boxes_to_spare(terrain))
        from_afar = not self._set_down(walker)
        links = Links(walker.land, np.append(walker.homes, walker.feet))
        gains = Gains(terrain, lights, self._dark_floors)
        order = Order(links, gains, count=len(lights), start=len(lights))
        for cave, numbers in enumerate(order.caves(), self.steps[-1].cave + 1 if self.steps else 1):
            for number in numbers:
                corridor = None if from_afar else links.open_corridor(order.node, number)
                step = (corridor and walker.go_to(number, corridor)) or walker.skip_to(number)
                self.steps.append(step._replace(cave=cave, gain=gains.place(number)))
                region = links.link_up(walker.feet)
                order.node, from_afar = number if region is None else region, False

    def _set_down(self, walker: Walker) -> bool:
        """Put the walker into its terrain. Returns whether that is where the route has got to."""
        feet = walker.footing_near(self.start) if self.start and not self.steps else None
        is_start = not self.steps and (feet is not None or self.start is None)
        walker.feet = feet or walker.footing_near(_middle(walker, self._plan.area)) or int(walker.homes[0])
        if is_start:
            self.start = walker.position(walker.feet)
        return is_start

    def _boxes_to_spare(self, terrain: Terrain) -> list[Box]:
        """No tunnel may open a fence or a build."""
        rules = self._plan.rules
        builds = [Box(*build["box"]) for build in self._plan.summary.builds]
        kept_spawners = map(spawner_space, spawners(terrain)) if rules.keep_spawners else ()
        return [*rules.keep_dark, *builds, *kept_spawners]


def _middle(walker: Walker, area: Area) -> Position:
    """Return the surface above the middle of the lights, or what comes closest to that in the area."""
    x, y, z = np.median([light.position for light in walker.lights], axis=0).astype(int).tolist()
    land = walker.land
    column = walker.volume.cells([(x, y, z)])[0] % land.steps[3]
    top = int(land.roof[column] * land.steps[3] + column)
    # The Nether's roof is no place to start from.
    return (x, y, z) if land.ground[top] & NEVER_DIG else (x, min(walker.position(top)[1] + 1, area.bounds.y2), z)
