"""Choosing the format by the file's name."""

from __future__ import annotations

import dataclasses
from pathlib import Path

from bridge.errors import BadInput
from bridge.export.functions import write_datapack, write_functions
from bridge.export.report import write_report
from bridge.export.schematic import write_schematic
from bridge.export.walk import write_csv
from bridge.planning.survey import survey
from bridge.plans.floor_map import FloorMap
from bridge.plans.plan import Plan
from bridge.plans.table import LightTable
from bridge.progress import Reporter
from bridge.workers import Workers
from world_io.saves.base import Save

MAP_SUFFIXES = (".html", ".png")
LIST_WRITERS = {".csv": write_csv, ".schem": write_schematic, ".mcfunction": write_functions, ".zip": write_datapack}
_MAX_FLOORS = 20_000_000


def write_map(plan: Plan, save: Save | None, path: Path, workers: Workers, reporter: Reporter) -> None:
    """Write a page or a picture. Its floors come from the save; without one, a page shows the lights alone."""
    maps: list[FloorMap] = []
    total = 0

    def keep(floors: FloorMap) -> None:
        nonlocal total
        maps.append(floors._replace(positions=floors.positions.astype("i4")))
        if (total := total + len(floors.positions)) > _MAX_FLOORS:
            raise BadInput(f"a map holds at most {_MAX_FLOORS:,} floors. Draw a part of the world with --box")

    if save:
        plan = dataclasses.replace(plan, lights=LightTable(plan.lights))
        survey(save, plan, workers, reporter, keep)
    if path.suffix.lower() == ".html":
        write_report(plan, maps, path)
    else:
        from bridge.export.pictures import draw_world

        draw_world(plan, maps, path)
