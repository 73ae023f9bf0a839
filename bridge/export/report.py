"""One self-contained page with a map of a plan."""

from __future__ import annotations

import base64
import hashlib
import json
import zlib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from bridge.atomic import replacing
from bridge.plans.floor_map import FloorMap
from bridge.plans.plan import Plan
from bridge.plans.summary_text import facts, materials
from world_io.geometry import DIRECTIONS
from world_io.lighting.sites import REASON_TEXT, Reason
from world_io.versions import PALETTES


def _packed(*arrays: Any) -> str:
    return base64.b64encode(zlib.compress(b"".join(array.tobytes() for array in arrays))).decode()


def _tile(floors: FloorMap) -> dict[str, Any]:
    """Pack one tile's floors from the lowest up, so that drawing them in order leaves the highest on top."""
    x, y, z = floors.positions.T
    order = np.lexsort((x, z, y))
    columns = [(x - x.min()).astype("<u2"), y.astype("<i2"), (z - z.min()).astype("<u2")]
    columns += [floors.before << 4 | floors.after, floors.reasons]
    box = {"x": x.min(), "z": z.min(), "width": np.ptp(x) + 1, "depth": np.ptp(z) + 1, "count": len(x)}
    return {key: int(value) for key, value in box.items()} | {"data": _packed(*(column[order] for column in columns))}


def write_report(plan: Plan, maps: Sequence[FloorMap], path: Path) -> None:
    sides, rules = list(DIRECTIONS), plan.rules
    lights = np.fromiter(((*light.position, sides.index(light.side)) for light in plan.lights), ("<i4", 4))
    data = {
        "world": plan.world_name,
        "dimension": rules.dimension,
        "tpPrefix": "/tp @s" if rules.edition == "bedrock" or rules.data_version < PALETTES else None,
        "block": rules.block.replace("_", " "),
        "minLight": rules.min_light,
        "isPlan": bool(plan.summary.method),
        "facts": [*facts(plan), *([("Materials", materials(plan))] if len(lights) else [])],
        "reasons": {reason.value: REASON_TEXT[reason.key] for reason in Reason},
        "sides": sides,
        "spawners": plan.summary.spawners,
        "lights": _packed(lights),
        "tiles": [_tile(one) for one in maps if len(one.positions)],
    }
    folder = resources.files("bridge.export")
    page, script = (folder.joinpath(name).read_text(encoding="utf-8") for name in ("report.html", "report.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    head, tail = page.replace("{{hash}}", digest).replace("{{script}}", script).split("{{data}}")
    with replacing(path) as file:
        # Without `<`, no text from a world can end the element that holds it.
        file.write((head + json.dumps(data).replace("<", "\\u003c") + tail).encode())
