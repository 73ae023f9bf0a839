"""heightmap, solve and experiments."""

from __future__ import annotations

import dataclasses
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from bridge.cli import inputs, solver_flags
from bridge.cli.console import Console
from bridge.errors import BadInput
from bridge.planning.piece import plan_heightmap
from bridge.plans import summary_text
from bridge.plans.file import write_plan
from bridge.workers import Workers
from solver.api import solve as solve_matrix
from solver.api import solve_distances
from solver.files import load_matrix
from solver.model import Solution
from world_io.heightmaps.files import SUFFIXES, read_heightmap, write_heightmap
from world_io.heightmaps.heightmap import Heightmap
from world_io.heightmaps.sources import cut_heightmap, perlin_heightmap
from world_io.saves.locate import open_save

_MATRIX_SUFFIXES = (".npz", ".hgr")
_WIDEST_IN_TEXT = 48


def heightmap(arguments: Namespace, console: Console) -> None:
    path, left_out = inputs.output(arguments.output, SUFFIXES), 0
    if arguments.perlin and not arguments.world:
        if not (size := re.fullmatch(r"(\d{1,9})[xX×](\d{1,9})", arguments.perlin)):
            raise BadInput("--perlin takes a width and a height, such as 40x30")
        made = perlin_heightmap(int(size[1]), int(size[2]), arguments.seed)
    elif arguments.world and arguments.around and not arguments.perlin:
        with open_save(arguments.world, arguments.reader or "native") as save:
            rules = save.rules(inputs.dimension(arguments))
            made, left_out = cut_heightmap(save, rules, inputs.position(arguments.around), arguments.radius)
    else:
        raise BadInput("give either WORLD --around X Y Z, or --perlin WxH")
    write_heightmap(made, path)
    rows, columns = made.heights.shape
    console.say(f"Wrote {path}: {columns} x {rows}, with {summary_text.counted(len(made.tiles), 'floor tile')}.")
    if made.origin:
        console.say("Its top left tile at elevation 0 is {} {} {} in the world.".format(*made.origin.position))
        console.say(f"{summary_text.counted(left_out, 'stacked floor')} had to be left out: a column holds only one.")
    origin = made.origin and made.origin.position
    console.result(file=str(path), width=columns, height=rows, tiles=len(made.tiles), origin=origin, left_out=left_out)


def solve(arguments: Namespace, console: Console) -> None:
    source = Path(arguments.file).expanduser()
    if source.suffix.lower() not in (*SUFFIXES, *_MATRIX_SUFFIXES):
        raise BadInput(
            f"cannot tell what {source} is. A heightmap ends in {', '.join(SUFFIXES)}, and a matrix in .npz or .hgr"
        )
    cave = None if source.suffix.lower() in _MATRIX_SUFFIXES else read_heightmap(source)
    outputs = [inputs.output(name, (".txt", ".png", ".json") if cave else (".txt",)) for name in arguments.output]
    if any(path.exists() and path.samefile(source) for path in outputs):
        raise BadInput(f"that would overwrite {source}. Choose another name")
    if any(path.suffix.lower() == ".json" for path in outputs) and not (cave and cave.origin):
        raise BadInput("a plan needs a heightmap that `cavelight heightmap WORLD` cut, with its .origin.json beside it")
    matrix = cave.matrix(arguments.torch_light, arguments.min_light) if cave else load_matrix(source)
    options = solver_flags.solver_options(arguments, console)

    def progress(share: float) -> None:
        console.progress("Solving", share, 1)

    if cave and options.formulation == "logsumexp":
        solution = solve_distances(
            cave.distances(), arguments.torch_light - arguments.min_light, options, progress=progress
        )
    else:
        solution = solve_matrix(matrix, options, progress=progress)
    _show(solution, matrix.shape[0], cave, console)
    fields: dict[str, Any] = {"columns": solution.columns.tolist(), "trace": [step[:3] for step in solution.trace]}
    if cave:
        fields["positions"] = cave.tiles[solution.columns][:, [2, 0]].tolist()
    for path in outputs:
        if cave and path.suffix.lower() == ".png":
            from bridge.export.pictures import draw_heightmap

            draw_heightmap(cave, solution.columns, arguments.torch_light, arguments.min_light, path)
        elif cave and cave.origin and path.suffix.lower() == ".json":
            with open_save(cave.origin.world, arguments.reader or "native") as save:
                plan, added = plan_heightmap(save, cave, solution)
            write_plan(plan, path)
            console.say(
                f"Verified in 3D: {plan.summary.skipped:,} sites were not permitted, {added:,} torches were added."
            )
            console.table(summary_text.facts(plan))
            fields["plan"] = vars(plan.summary)
        else:
            np.savetxt(path, solution.columns, fmt="%d")
        console.say(f"Wrote {path}")
    figures = {"torches": len(solution.columns), "dark_before": matrix.shape[0], "dark_after": len(solution.uncovered)}
    console.result(**figures, lower_bound=solution.lower_bound, method=solution.method, **fields)


def _show(solution: Solution, rows: int, cave: Heightmap | None, console: Console) -> None:
    if cave and max(cave.heights.shape) <= _WIDEST_IN_TEXT and not console.as_json:
        grid = np.full(cave.heights.shape, "#")
        for tiles, mark in (slice(None), "."), (solution.uncovered, "x"), (solution.columns, "T"):
            grid[cave.tiles[tiles, 2], cave.tiles[tiles, 0]] = mark
        for line in grid:
            console.say("  " + " ".join(line))
    bound = f"; no placement can use fewer than {solution.lower_bound:,}" if solution.lower_bound else ""
    torches, dark = f"{len(solution.columns):,}{bound}", f"{len(solution.uncovered):,} of {rows:,}"
    console.table([("Torches", torches), ("Left dark", dark), ("Method", solution.method)])


def experiments(arguments: Namespace, console: Console) -> None:
    from bridge.experiments import paper_sized_maps, real_caves, run_experiments
    from solver.qubo.backend import Backend
    from solver.qubo.whole import PAPER_CALLS

    if arguments.repeats < 1:
        raise BadInput("--repeats must be at least 1")
    given = {Path(name).stem: read_heightmap(name) for name in arguments.heightmaps}
    maps = dict(sorted(given.items(), key=lambda item: len(item[1].tiles))) or paper_sized_maps()
    if arguments.world:
        with open_save(arguments.world, arguments.reader or "native") as save:
            maps |= real_caves(save)
    samplers = {name: solver_flags.sampler_options(arguments, name) for name in arguments.samplers.split(",")}
    calls = 2 * len(maps) * arguments.repeats * (arguments.iterations or PAPER_CALLS)
    for number, (name, options) in enumerate(samplers.items()):
        if options.paid and number == 0:
            raise BadInput(
                f"the first sampler runs many further trials for the table. Put a free one first: --samplers sa,{name}"
            )
        backend = Backend(dataclasses.replace(options, max_calls=None))
        if options.paid:
            if calls > (options.call_cap or 0):
                raise BadInput(
                    f"this takes {calls:,} calls to {name}, which cost money. To allow them, pass --max-calls {calls}"
                )
            console.say(f"{name} costs money. This makes {calls:,} calls to it.")
            console.confirm("Go on?", arguments.yes)
            backend.max_calls = calls
        samplers[name] = dataclasses.replace(options, sampler=backend if options.paid else name, max_calls=None)
    alone = any(not isinstance(options.sampler, str) for options in samplers.values())
    with Workers(1 if alone else arguments.jobs, None if alone else arguments.scheduler, console) as workers:
        table = run_experiments(maps, samplers, arguments.repeats, Path(arguments.output), workers)
    for line in [*table.splitlines(), f"Wrote plots, table and raw figures to {arguments.output}"]:
        console.say(line)
    console.result(folder=arguments.output, maps=list(maps), samplers=list(samplers))
