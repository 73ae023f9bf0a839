"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from bridge.cli.solver_flags import add_sampler_flags, add_solver_flags

_WORLD = "a save, a server's folder, a level.dat, a region folder, or the name of a single-player save"
_COORDINATE_COUNTS = {"--around": 3, "--mcpi-origin": 3, "--box": 6, "--keep-dark": 6}
_NUMBER = r"\d+(?:\.\d*)?"


def _area(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("area (default: the whole overworld)").add_argument
    add("--dimension", metavar="NAME", help="overworld, nether, end, or a custom one")
    add("--box", metavar="X1 Y1 Z1 X2 Y2 Z2", help="two corners, both inside, in any order")
    add("--around", metavar="X Y Z", help="a centre, typed or pasted from the F3 screen")
    add("--radius", type=int, metavar="R", help="of the ball around it (default 64)")
    add("--selection", metavar="CSV", help="chunks selected in MCA Selector")


def _rules(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("rules (default: by the save's version and dimension)").add_argument
    add("--min-light", type=int, metavar="LEVEL", help="the least block light that counts as safe")
    add("--block", metavar="NAME", help="torch (default), soul_torch, copper_torch, lantern, soul_lantern or light")
    add("--scope", choices=("caves", "surface", "all"), help="which floors to light (default: caves)")
    add("--no-walls", action="store_true", default=None, help="standing lights only")
    add("--on-builds", action="store_true", default=None, help="let built blocks hold lights too")
    add(
        "--keep-dark",
        action="append",
        metavar="BOX|FILE",
        help="let no light into X1 Y1 Z1 X2 Y2 Z2, or a file's boxes",
    )
    add("--keep-spawners", action="store_true", default=None, help="let no light in where spawners work")
    add("--skip-inhabited", type=float, metavar="MINUTES", help="let no light into chunks with more player time")
    add("--mod-blocks", metavar="TOML", help="rules for blocks from mods")


def _reader(parser: ArgumentParser) -> None:
    parser.add_argument("--reader", choices=("native", "amulet"), help="for Java saves (default: native)")


def _jobs(parser: ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask scheduler")


def _yes(parser: ArgumentParser) -> None:
    parser.add_argument("-y", "--yes", action="store_true", help="do not ask")


def _writes(parser: ArgumentParser) -> None:
    parser.add_argument("--allow-newer", action="store_true", help="write to a save that is newer than we know")


def _live(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("live server").add_argument
    add("--server-dir", metavar="DIR", help="a Java server's folder, with RCON on")
    add("--rcon", metavar="HOST:PORT", help="its RCON address; the password is in CAVELIGHT_RCON_PASSWORD")
    add("--rcon-password-file", metavar="FILE")
    add("--mcpi", metavar="HOST:PORT", help="a server with RaspberryJuice")
    add("--mcpi-origin", metavar="X Y Z", help="the place that mcpi calls 0 0 0 (default: the save's spawn)")
    add(
        "--legacy-blocks", action="store_true", default=None, help="state that the mcpi server has none newer than 1.12"
    )
    add("--torches-per-second", type=float, metavar="N", help="default 200")
    add("--timeout", type=float, metavar="SECONDS", help="for each reply (default 15)")
    add("--state-dir", metavar="DIR", help="where the journals of live servers are kept")
    add("--config", metavar="TOML", help="a file of settings")


def _serve(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("chat").add_argument
    add("--check", action="store_true", help="test the set-up, and say what is wrong")
    add("--bedrock", metavar="[HOST:]PORT", help="wait for a Bedrock game's /connect")
    add("--bedrock-secret-file", metavar="FILE")
    add("--encrypt", action="store_true", default=None, help="encrypt even if the game does not ask for it")
    add("--world", help="the mcpi server's save, to take the blocks from")
    add("--trust-mcpi-chat", action="store_true", default=None, help="accept that mcpi senders can be forged")
    add("--allow", action="append", metavar="NAME", help="a player who may use !light without being an operator")
    add("--no-trigger", dest="trigger", action="store_false", default=None, help="do not offer /trigger light")
    add("--radius", type=int, metavar="R", help="default 32")
    add("--max-radius", type=int, metavar="R", help="default 64")
    add("--max-torches", type=int, metavar="N", help="in one run (default 512)")
    add("--runs-per-minute", type=int, metavar="N", help="for each player (default 6)")


class _Version(argparse.Action):
    def __call__(self, parser: ArgumentParser, *_: Any) -> None:
        from importlib import metadata

        print("cavelight", metadata.version("cavelight"))
        parser.exit()


def build() -> ArgumentParser:
    top = ArgumentParser(
        "cavelight",
        description="Make Minecraft caves safe from hostile mobs with the fewest torches.",
        epilog="Exit status: 0 done, 1 dark floors found by check, 2 bad input, 3 refused or failed.",
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version")
    commands = top.add_subparsers(metavar="COMMAND", required=True)

    def command(handler: str, purpose: str, *groups: Callable[[ArgumentParser], None]) -> Callable[..., Any]:
        parser = commands.add_parser(handler.partition(":")[2], help=purpose, description=purpose, allow_abbrev=False)
        parser.set_defaults(handler=handler)
        parser.add_argument("--json", action="store_true", help="print one JSON object, and progress on stderr")
        for group in groups:
            group(parser)
        return parser.add_argument

    add = command("worlds:demo", "make a small cave world, light it, and draw it")
    add("folder", nargs="?", metavar="DIR", help="a new folder (default: cavelight-demo)")

    planning = _reader, _jobs, _yes, _area, _rules, add_solver_flags
    add = command("worlds:light", "plan, show the summary, confirm, and write", *planning, _writes)
    add("world", metavar="WORLD", help=_WORLD)
    add("--dry-run", action="store_true", help="stop after the summary")
    add("--report", metavar="FILE", help="also draw the plan, as .html or .png")

    add = command("worlds:plan", "plan only; never writes to the world", *planning)
    add("world", metavar="WORLD", help=_WORLD)
    add("-o", "--output", metavar="PLAN", required=True)
    add("--report", metavar="FILE", help="also draw the plan, as .html or .png")

    add = command(
        "runs:apply", "write a plan to a save, or place it on a live server", _reader, _jobs, _yes, _writes, _live
    )
    add("plan", metavar="PLAN")
    add("world", metavar="WORLD", nargs="?", help="default: the one that the plan was made from")
    add("--dry-run", action="store_true", help="only verify the plan against the world as it is now")

    add = command("runs:undo", "take back the last run, or one from the history", _reader, _jobs, _yes, _writes, _live)
    add("world", metavar="WORLD", nargs="?", help="default: the current folder")
    add("run_id", metavar="RUN", nargs="?", help="an id from `cavelight history`")
    add("--run", metavar="RUN", help="the same, where there is no WORLD before it")

    add = command("runs:history", "list the runs on a world or a server", _reader, _live)
    add("world", metavar="WORLD", nargs="?", help="default: the current folder")

    add = command("worlds:check", "count dark floors; exit 1 if there are any", _reader, _jobs, _area, _rules)
    add("world", metavar="WORLD", help=_WORLD)
    add("-o", "--report", metavar="FILE", help="draw the dark floors, as .html or .png")

    add = command(
        "worlds:export", "turn a plan into a page, a picture, a list, a schematic or commands", _reader, _jobs
    )
    add("plan", metavar="PLAN")
    add(
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help=".html, .png, .csv, .schem, .mcfunction or .zip (datapack)",
    )
    add("--world", help="the save to draw (default: the one that the plan was made from)")
    add("--box", metavar="X1 Y1 Z1 X2 Y2 Z2", help="export only this part")

    command("live:serve", "answer !light in a live server's chat", _reader, _live, _serve, _rules)

    add = command("research:heightmap", "cut a heightmap from a save, or make one from noise", _reader)
    add("world", metavar="WORLD", nargs="?", help=_WORLD)
    add("--around", metavar="X Y Z", help="a place in the cave")
    add("--radius", type=int, default=32, metavar="R", help="default 32")
    add("--dimension", metavar="NAME")
    add("--perlin", metavar="WxH", help="make one of this size instead")
    add("--seed", type=int, default=0)
    add("-o", "--output", metavar="FILE", required=True, help=".csv, .npy or .png")

    add = command("research:solve", "solve a heightmap or a set-cover matrix", _reader, _yes, add_solver_flags)
    add("file", metavar="FILE", help="a heightmap (.csv, .txt, .npy, .png) or a matrix (.npz, .hgr)")
    add("--formulation", choices=("admm", "paper", "slack", "logsumexp"), default="admm", help="what the sampler gets")
    add("--torch-light", type=int, default=14, metavar="LEVEL", help="default 14")
    add("--min-light", type=int, default=8, metavar="LEVEL", help="default 8")
    add("--jobs", type=int, metavar="N", help="accepted for scripts; one problem uses one core")
    add("-o", "--output", action="append", default=[], metavar="FILE", help=".png picture, .txt columns, or .json plan")

    add = command("research:experiments", "rerun the paper's experiments", _reader, _jobs, _yes)
    add("heightmaps", nargs="*", metavar="HEIGHTMAP", help="default: Perlin caves of the paper's six sizes")
    add("--world", help="also cut two caves from this save")
    add("--samplers", default="sa,tabu,tabu-sa", metavar="A,B", help="default: sa,tabu,tabu-sa")
    add("--repeats", type=int, default=10, metavar="N", help="default 10")
    add("-o", "--output", metavar="DIR", required=True)
    add_sampler_flags(add)
    return top


def _join_coordinates(argv: list[str]) -> list[str]:
    """Make one argument of each flag's coordinates, so that minus signs and the F3 screen's slashes need no quotes."""
    joined, rest = [], list(argv)
    while rest:
        word, taken = rest.pop(0), list[str]()
        wanted = _COORDINATE_COUNTS.get(word, 0)
        while wanted and rest and re.fullmatch(r"(?i)(xyz:|targeted|block:|[-−+\d.,;/\s])+", rest[0]):
            text = " ".join(taken)
            if len(re.findall(r"\d+(?:[.,]\d+)?" if "/" in text + rest[0] else _NUMBER, text)) >= wanted:
                break
            taken.append(rest.pop(0))
        joined.append(f"{word}={' '.join(taken)}" if taken else word)
    return joined


def parse(argv: list[str]) -> Namespace:
    return build().parse_args(_join_coordinates(argv) or ["--help"])
