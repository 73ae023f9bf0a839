"""Plans as CSV: a row for each light, in the order of the route."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from bridge.atomic import replacing
from bridge.export.straight_order import straight_order
from bridge.plans.plan import Plan
from world_io.blocks.lamps import Light

_HEADER = b"step,x,y,z,block,support_side,cave,stand_x,stand_y,stand_z,dig\r\n"
_NO_ROUTE = ("",) * 5


def write_csv(plan: Plan, path: Path) -> str:
    with replacing(path) as file:
        file.write(_HEADER)
        for number, (light, way) in enumerate(_rows(plan), 1):
            row = number, *light.position, light.block, light.side, *way
            file.write(f"{','.join(map(str, row))}\r\n".encode())
    if plan.route:
        return "The route starts at {} {} {}.".format(*plan.route.start)
    if not len(plan.lights):
        return ""
    return "It has no route: its order follows straight lines, through rock too, and its last five columns are empty."


def _rows(plan: Plan) -> Iterator[tuple[Light, tuple[int | str, ...]]]:
    if plan.route is None:
        yield from ((light, _NO_ROUTE) for light in straight_order(plan.lights))
        return
    lights = {light.position: light for light in plan.lights}
    for step in plan.route.steps:
        yield lights[step.site], (step.cave, *step.stand, "" if step.way is None else len(step.dig))
