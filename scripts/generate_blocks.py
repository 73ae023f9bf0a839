"""Generate world_io/blocks/data/java.json from the npm package minecraft-data (MIT) and block_rules.toml.

npm install minecraft-data@3.119.0
python scripts/generate_blocks.py node_modules/minecraft-data
"""

from __future__ import annotations

import itertools
import json
import re
import sys
import tomllib
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
TARGET = HERE.parent / "world_io/blocks/data/java.json"
GAME_VERSION = "26.1"
RULES = tomllib.loads((HERE / "block_rules.toml").read_text())
CUBE = ((0, 0, 0, 1, 1, 1),)
Shape = tuple[tuple[float, ...], ...]
Properties = dict[str, str]


@cache
def listed(rule: str, name: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in RULES[rule])


@cache
def faces(shape: Shape) -> list[Any]:
    """Return a 32 x 32 picture of each face, in the order west, east, down, up, north, south."""
    centres = (np.arange(32) + 0.5) / 32
    filled = np.zeros((32, 32, 32), bool)
    for box in shape:
        x, y, z = ((box[axis] < centres) & (centres < box[axis + 3]) for axis in range(3))
        filled |= x[:, None, None] & y[None, :, None] & z[None, None, :]
    return [filled.take(side, axis) for axis in range(3) for side in (0, -1)]


def shadow(shape: Shape) -> int:
    """Return four bits for each face: the quarters of it that are covered."""
    quarters = [face.reshape(2, 16, 2, 16).all(axis=(1, 3)).ravel() for face in faces(shape)]
    return sum(int(covered) << bit for bit, covered in enumerate(np.concatenate(quarters)))


def emission(block: dict[str, Any], state: Properties) -> int:
    name = block["name"]
    for pattern, level in RULES["when_lit"].items():
        if fnmatchcase(name, pattern):
            return level if "true" in (state.get("lit"), state.get("berries")) else 0
    if name.endswith("candle"):
        return 3 * int(state["candles"]) * (state["lit"] == "true")
    match name:
        case "sea_pickle":
            return (3 + 3 * int(state["pickles"])) * (state["waterlogged"] == "true")
        case "light":
            return int(state["level"])
        case "glow_lichen":
            return 7
        case "respawn_anchor":
            return int(state["charges"]) * 15 // 4
        case "vault":
            return 6 if state["vault_state"] == "inactive" else 12
        case "trial_spawner":
            return {"inactive": 0, "cooldown": 0, "waiting_for_players": 4}.get(state["trial_spawner_state"], 8)
    return block["emitLight"]


def traits(block: dict[str, Any], state: Properties, collision: Shape) -> dict[str, Any]:
    name = block["name"]
    outline = CUBE if listed("holds_like_a_cube", name) else collision
    if name == "snow":
        outline = ((0, 0, 0, 1, int(state["layers"]) / 8, 1),)
    sturdy = [face.all() for face in faces(outline)]
    centred = [face[14:18, 14:18].all() for face in faces(outline)]
    level = emission(block, state)
    water = listed("water", name) or state.get("waterlogged") == "true"
    opacity, shade = max(block["filterLight"], water), 0
    if listed("shaped_shadow", name):
        opacity, shade = (15, 0) if outline == CUBE else (int(water), shadow(outline))
    roomy = collision != CUBE and not (water or name == "lava" or listed("repels", name))
    # Most hostile mobs are 0.6 wide, and a spider is 0.9 tall.
    underfoot = any(b[0] < 0.8 and b[3] > 0.2 and b[2] < 0.8 and b[5] > 0.2 and b[1] < 0.9 for b in collision)
    holds = not listed("holds_nothing", name)
    flags = {
        "air": name in ("air", "cave_air"),
        "natural": listed("natural", name),
        "bears": listed("always_bears", name) or (sturdy[3] and level < 14 and not listed("never_bears", name)),
        "bears_fireproof": listed("bears_fireproof", name),
        "fits_head": roomy,
        "fits_feet": roomy and not underfoot,
        "solid": bool(collision),
        "fluid": water or name == "lava",
        "watery": water or name in ("ice", "frosted_ice"),
        "falls": listed("falls", name),
        "spawner": name == "spawner",
        "holds_west": holds and sturdy[0],
        "holds_east": holds and sturdy[1],
        "holds_down": holds and centred[2],
        "holds_up": holds and centred[3],
        "holds_north": holds and sturdy[4],
        "holds_south": holds and sturdy[5],
    }
    # An unwaxed bulb dims as it ages.
    ages = name.endswith("copper_bulb") and not name.startswith("waxed")
    return {
        "flags": [flag for flag, value in flags.items() if value],
        "opacity": int(opacity),
        "shadow": shade,
        "emission": level,
        "lasting": 0 if listed("fleeting", name) else min(level, 4) if ages else level,
        "melts_above": RULES["melts_above"].get(name, 15),
    }


def entry(block: dict[str, Any], shapes: dict[str, Any], kinds: dict[str, int]) -> Any:
    """Return a block's kind, or its kind for each value of the properties that make a difference."""
    names = [option["name"] for option in block["states"]]
    states = list(itertools.product(*(option.get("values", ["true", "false"]) for option in block["states"])))
    shape_ids = shapes["blocks"][block["name"]]
    kind_of = {}
    for number, values in enumerate(states):
        boxes = shapes["shapes"][str(shape_ids if isinstance(shape_ids, int) else shape_ids[number])]
        found = traits(block, dict(zip(names, values, strict=True)), tuple(map(tuple, boxes)))
        kind_of[values] = kinds.setdefault(json.dumps(found), len(kinds))
    default = states[block["defaultState"] - block["minStateId"]]
    matter = [
        i for i in range(len(names)) if any(kind_of[s] != kind_of[(*s[:i], default[i], *s[i + 1 :])] for s in states)
    ]
    if not matter:
        return kind_of[default]
    return {
        "defaults": {names[i]: default[i] for i in matter},
        "kinds": {",".join(values[i] for i in matter): kind for values, kind in kind_of.items()},
    }


def spelled_out(pattern: str) -> list[str]:
    """Return the names that a pattern such as `{red,blue}_wool` stands for."""
    choices = [part.split(",") for part in re.split("[{}]", pattern)]
    return ["".join(parts) for parts in itertools.product(*choices)]


def generate(package: Path) -> str:
    def load(name: str) -> Any:
        return json.loads((package / "minecraft-data/data/pc" / name).read_text())

    shapes = load(f"{GAME_VERSION}/blockCollisionShapes.json")
    kinds: dict[str, int] = {}
    blocks = {block["name"]: entry(block, shapes, kinds) for block in load(f"{GAME_VERSION}/blocks.json")}
    for wood, model in RULES["wood_like"].items():
        blocks |= {name.replace(model, wood): blocks[name] for name in blocks if model in name and "leaves" not in name}
    colours = ",".join(name.removesuffix("_wool") for name in blocks if name.endswith("_wool"))
    for pattern, model in RULES["like"].items():
        blocks |= dict.fromkeys(spelled_out(pattern.replace("COLOURS", colours)), blocks[model])
    # 1.12 does not store the shape of a stair, and most are straight.
    legacy = {
        key: state.removeprefix("minecraft:").replace("shape=outer_right", "shape=straight")
        for key, state in load("common/legacy.json")["blocks"].items()
    }
    names = {str(block["id"]): block["name"] for block in load("1.12/blocks.json")}
    old_names = {state.partition("[")[0]: names[key.partition(":")[0]] for key, state in reversed(legacy.items())}
    version = json.loads((package / "package.json").read_text())["version"]

    def lines(table: dict[str, Any]) -> str:
        return ",\n".join(
            f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in table.items()
        )

    source = f"Generated by scripts/generate_blocks.py from minecraft-data {version} (PrismarineJS, MIT)"
    kind_lines = ",\n".join(kinds)
    return (
        f'{{"source":"{source}",\n"kinds":[\n{kind_lines}],\n'
        f'"blocks":{{\n{lines(blocks)}}},\n"legacy":{{\n{lines(legacy)}}},\n'
        f'"legacy_names":{{\n{lines(old_names)}}}}}\n'
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    TARGET.write_text(generate(Path(sys.argv[1])))
