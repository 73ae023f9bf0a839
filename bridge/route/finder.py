"""From a plan and its save to a route: cave by cave, those first that give the most floors for the effort."""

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
from bridge.route.tour import short_path
from bridge.route.walker import Walker
from world_io.blocks.lamps import Light
from world_io.geometry import Area, Box, Position
from world_io.lighting.footing import NEVER_DIG
from world_io.lighting.light import Terrain
from world_io.saves.base import Save
from world_io.volume import Cells, Positions

MOST_LIGHTS = 10_000
MOST_CHUNKS = 1_200
"""In the rectangle around lights that lie together. All of it is in memory at once."""
_MARGIN = 16
_FURTHEST_START = 96
"""From a start that is further from the lights than this, the way to the first is left to the player."""
_PLACING = 10
"""What it costs to find a site and put a light on it, in blocks of walking."""
_DETOURS = 1.5
"""A walk through a cave is about this much longer than the links that join its lights."""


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
    start = start or plan.area.centre
    islands = _islands(plan)
    steps: list[Step] = []
    while islands:
        here = steps[-1].stand if steps else start
        island = islands.pop(_nearest(islands, here))
        terrain = _read(save, plan, island, None if steps else start)
        # Chunks that were never generated can cut the island in parts.
        parts = split(island, number_pieces(terrain.volume.chunks, SIDE_BY_SIDE))
        while parts:
            here = steps[-1].stand if steps else start
            lights = parts.pop(_nearest(parts, here))
            _require_sites(terrain, lights)
            walker = Walker(terrain, lights, keep_whole=boxes_to_spare(plan))
            given = here is not None and not steps and terrain.volume.box.has(here)
            walker.feet = walker.footing_near(here if here and given else _middle(walker, plan.area))
            if not steps and (given or start is None):
                start = walker.position(walker.feet)
            on_the_way = not steps and start == walker.position(walker.feet)
            caves_before = steps[-1].cave if steps else 0
            gains = Gains(terrain, lights, dark_floors)
            steps += _through_caves(walker, gains, first_cave=caves_before + 1, arrives=not on_the_way)
    assert start
    return Route(start, tuple(steps))


def boxes_to_spare(plan: Plan) -> list[Box]:
    """No tunnel may open a fence or a build."""
    return list(plan.rules.keep_dark)


def _islands(plan: Plan) -> list[list[Light]]:
    return split(plan.lights, number_pieces(plan.lights.chunks(), NEARBY))


def _nearest(groups: Sequence[Sequence[Light]], position: Position | None) -> int:
    if position is None:
        return 0
    return int(np.argmin([min(math.dist(light.position, position) for light in group) for group in groups]))


def _read(save: Save, plan: Plan, lights: Sequence[Light], start: Position | None) -> Terrain:
    box = box_around(lights)
    if start and box._replace(y1=start[1], y2=start[1]).grown(_FURTHEST_START).has(start):
        box = Box(*map(min, box[:3], start), *map(max, box[3:], start))
    return Terrain(save.read_volume(plan.rules.dimension, box.grown(_MARGIN)), plan.rules)


def _require_sites(terrain: Terrain, lights: Sequence[Light]) -> None:
    for light in lights:
        if not terrain.states[terrain.volume.cells([light.position])[0]]:
            raise BadInput(f"the save has no terrain at the light at {light.x} {light.y} {light.z}. Plan again")


def _middle(walker: Walker, area: Area) -> Position:
    """Return the surface above the middle of the lights, or what comes closest to that in the area."""
    x, y, z = np.median([light.position for light in walker.lights], axis=0).astype(int).tolist()
    land = walker.land
    column = walker.volume.cells([(x, y, z)])[0] % land.steps[3]
    top = int(land.roof[column] * land.steps[3] + column)
    # The Nether's roof is no place to start from.
    return (x, y, z) if land.ground[top] & NEVER_DIG else (x, min(walker.position(top)[1] + 1, area.bounds.y2), z)


def _through_caves(walker: Walker, gains: Gains, first_cave: int, arrives: bool) -> Iterator[Step]:
    """Yield a step for each of the walker's lights. One who `arrives` from far away is given no way to the first."""
    count = len(walker.lights)
    links = Links(walker.land, np.append(walker.homes, walker.feet))
    leaders, shares = (column[:count] for column in links.caves())
    by_cave = np.argsort(leaders, kind="stable")
    firsts = np.flatnonzero(np.diff(leaders[by_cave], prepend=-1))
    caves = np.split(by_cave, firsts[1:])
    floors = np.array([gains.of(cave) for cave in caves])
    effort_inside = np.array([_DETOURS * shares[cave].sum() + _PLACING * len(cave) for cave in caves])

    node, done = count, np.zeros(len(caves), np.bool_)
    for cave_number in range(first_cave, first_cave + len(caves)):
        way_there = np.minimum.reduceat(links.distances(node, by_cave), firsts)
        best = np.where(done, -1, (floors + 1) / (way_there + effort_inside)).argmax()
        done[best] = True
        for number in _in_order(links, node, caves[best]):
            corridor = None if arrives else links.open_corridor(node, number)
            step = (corridor and walker.go_to(number, corridor)) or walker.skip_to(number)
            yield step._replace(cave=cave_number, gain=gains.place(number))
            region = links.link_up(walker.feet)
            node, arrives = number if region is None else region, False


def _in_order(links: Links, start: int, cave: Cells) -> list[int]:
    """Return a cave's lights in a short order for a player who comes from the node `start`."""
    if len(cave) == 1:
        return cave.tolist()
    distances = np.empty((len(cave) + 1, len(cave) + 1), np.int32)
    distances[0, 0] = 0
    distances[0, 1:] = distances[1:, 0] = links.distances(start, cave)
    for row, node in enumerate(cave.tolist(), 1):
        distances[row, 1:] = links.distances(node, cave)
    return cave[short_path(distances)[1:] - 1].tolist()
