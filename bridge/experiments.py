"""The paper's experiments: samplers by maps by repeats, and what each part of our pipeline adds."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

import dimod
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from bridge.errors import BadInput
from bridge.export.pictures import save_figure, show_elevation, show_light
from bridge.planning.tiles import Grid
from bridge.workers import Workers
from solver.api import solve
from solver.classical.greedy import greedy, repair
from solver.classical.reduce import reduce
from solver.clock import Clock
from solver.cover import Cover
from solver.model import Iteration, Options
from solver.qubo.admm import PAPER, Settings
from solver.qubo.backend import Backend
from solver.qubo.compress import dynamic_range
from solver.qubo.formulations import admm_qubo, dense, logsumexp_constraints
from solver.qubo.whole import run_admm
from world_io.geometry import Area
from world_io.heightmaps.heightmap import Heightmap
from world_io.heightmaps.sources import cut_heightmap, perlin_heightmap
from world_io.lighting.floors import floors
from world_io.lighting.light import Terrain
from world_io.saves.base import Save

_SIZES = {67: (12, 10), 168: (20, 15), 169: (20, 15), 195: (20, 15), 708: (40, 30), 711: (40, 30)}
_REAL_SIZES = (67, 195)
_SNAPSHOTS = (2, 5, 10, 30)
_VARIANTS = {"printed z-step": PAPER, "full z-step": Settings()}
_REACH = 6


class _Trial(NamedTuple):
    heightmap: Heightmap
    options: Options
    dissect: bool


class _RandomBits(dimod.RandomSampler):
    """The control: one seeded sample that knows nothing of the model."""

    def __init__(self) -> None:
        self.parameters, self.properties = {"seed": list[str]()}, dict[str, Any]()

    def sample(self, bqm: dimod.BinaryQuadraticModel, seed: int) -> dimod.SampleSet:
        return super().sample(bqm, num_reads=1, seed=seed)


def paper_sized_maps() -> dict[str, Heightmap]:
    return {f"perlin-{tiles}": perlin_heightmap(*sides, seed=tiles, tiles=tiles) for tiles, sides in _SIZES.items()}


def real_caves(save: Save) -> dict[str, Heightmap]:
    """Cut two caves of the paper's sizes from places drawn at random, with a fixed seed."""
    rules, random = save.rules(), np.random.default_rng(0)
    grid, wanted, found = Grid(save, rules.dimension, Area()), list(_REAL_SIZES), {}
    for tile in grid.tiles:
        volume = save.read_volume(rules.dimension, grid.box(tile))
        for x, y, z in random.permutation(volume.positions(floors(Terrain(volume, rules), Area())))[:20].tolist():
            heightmap, _ = cut_heightmap(save, rules, (x, y, z), tiles=wanted[0])
            if len(heightmap.tiles) == wanted[0]:
                found[f"real-{wanted.pop(0)}"] = heightmap
            if not wanted:
                return found
    raise BadInput(f"{save.path} has no caves of {_REAL_SIZES[-1]} floors. Name another world")


def _run_trial(trial: _Trial) -> dict[str, Any]:
    cover, options = Cover.of(trial.heightmap.matrix()), trial.options
    backend = Backend.of(options)

    def admm(problem: Cover, settings: Settings, constraints: Any = None) -> list[Iteration]:
        d = dense(problem)
        return run_admm(d if constraints is None else constraints, d, settings, backend, options, Clock(options))

    def repaired(problem: Cover, trace: list[Iteration]) -> int:
        return min(int(repair(problem, problem.flags(list(step.columns))).sum()) for step in trace)

    result: dict[str, Any] = {name: admm(cover, settings) for name, settings in _VARIANTS.items()}
    if trial.dissect:
        forced, _, rest = reduce(cover)
        smooth = admm(cover, Settings(whole_slack=False), logsumexp_constraints(trial.heightmap.distances(), _REACH))
        plain = Options(sampler=backend, seed=options.seed, presolve=False)
        result["parts"] = {
            "Paper's ADMM": result["printed z-step"][-1][:2],
            "LogSumExp": smooth[-1][:2],
            "Full z-step": result["full z-step"][-1][:2],
            "+ repair": repaired(cover, result["full z-step"]),
            "+ reductions": len(forced) + (repaired(rest, admm(rest, Settings())) if rest.n_rows else 0),
            "Reductions, greedy": len(forced) + int(greedy(rest).sum()),
            "Windows, no reductions": len(solve(cover, plain).columns),
            "The same, random bits": len(solve(cover, dataclasses.replace(plain, sampler=_RandomBits())).columns),
            "Default": len(solve(cover, dataclasses.replace(plain, presolve=True)).columns),
        }
    return result


def run_experiments(
    maps: dict[str, Heightmap], samplers: dict[str, Options], repeats: int, folder: Path, workers: Workers
) -> str:
    """Write the plots and the raw figures, and return the table. The first sampler is the one taken apart."""
    first = next(iter(samplers))
    keys = [(name, sampler, seed) for name in maps for sampler in samplers for seed in range(repeats)]
    trials = (_Trial(maps[name], dataclasses.replace(samplers[s], seed=seed), s == first) for name, s, seed in keys)
    results: dict[str, dict[str, list[dict[str, Any]]]] = {name: {sampler: [] for sampler in samplers} for name in maps}
    for (name, sampler, _), result in zip(keys, workers.map(_run_trial, trials, "Sampling", len(keys)), strict=True):
        results[name][sampler].append(result)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.json").write_text(json.dumps(results))
    _plot_curves(results, folder / "iterations.png")
    _plot_snapshots(
        maps, {name: runs[first][0]["full z-step"] for name, runs in results.items()}, folder / "snapshots.png"
    )
    table = _table(maps, {name: [run["parts"] for run in runs[first]] for name, runs in results.items()})
    (folder / "table.md").write_text(table, encoding="utf-8")
    return table


def _plot_curves(results: dict[str, dict[str, list[dict[str, Any]]]], path: Path) -> None:
    figure = Figure((13, 0.6 + 1.75 * len(results)), layout="constrained")
    columns = [(variant, field) for variant in _VARIANTS for field in ("torches", "violations")]
    for row, (name, by_sampler) in zip(
        figure.subplots(len(results), 4, sharex=True, squeeze=False), results.items(), strict=True
    ):
        row[0].set_ylabel(name, parse_math=False)
        for axes, (variant, field) in zip(row, columns, strict=True):
            for sampler, runs in by_sampler.items():
                length = min(len(run[variant]) for run in runs)
                values = np.array([[getattr(step, field) for step in run[variant][:length]] for run in runs])
                steps, mean = np.arange(1, length + 1), values.mean(axis=0)
                margin = stats.t.ppf(0.975, len(runs) - 1) * stats.sem(values) if len(runs) > 1 else 0
                axes.plot(steps, mean, label=sampler, linewidth=1.2)
                axes.fill_between(steps, mean - margin, mean + margin, alpha=0.25)
            axes.set_ylim(bottom=0)
    for axes, (variant, field) in zip(figure.axes, columns, strict=False):
        axes.set_title(f"{field}, {variant}")
    figure.axes[1].legend()
    figure.supxlabel("iteration (mean and 95% interval, before any repair)")
    save_figure(figure, path, dpi=85)


def _plot_snapshots(maps: dict[str, Heightmap], traces: dict[str, list[Iteration]], path: Path) -> None:
    figure = Figure((13, 2.1 * len(maps)), layout="constrained")
    for row, (name, heightmap) in zip(figure.subplots(len(maps), 5, squeeze=False), maps.items(), strict=True):
        show_elevation(row[0], heightmap)
        row[0].set_title(name, parse_math=False)
        for axes, wanted in zip(row[1:], _SNAPSHOTS, strict=True):
            if step := min(wanted, len(traces[name])):
                show_light(axes, heightmap, np.array(traces[name][step - 1].columns, np.int64))
                axes.set_title(f"after {step}: {axes.get_title()}", fontsize=10)
    save_figure(figure, path, dpi=85)


def _table(maps: dict[str, Heightmap], parts: dict[str, list[dict[str, Any]]]) -> str:
    """Give the mean number of torches, and in brackets of dark tiles where a method leaves any."""
    rows: dict[str, list[str]] = {"Map": list(maps), "---": ["---:"] * len(maps)}
    for name, heightmap in maps.items():
        cover = Cover.of(heightmap.matrix())
        cells = {
            "Optimum (HiGHS)": str(len(solve(cover, Options(method="exact")).columns)),
            "Greedy": str(greedy(cover).sum()),
            "Rows left by reductions": str(reduce(cover).rest.n_rows),
        }
        zeros, smooth = np.zeros(cover.n_rows), logsumexp_constraints(heightmap.distances(), _REACH)
        ranges = [dynamic_range(admm_qubo(matrix, zeros, zeros, PAPER.mu)) for matrix in (cover, smooth)]
        cells["Bits of range: D, LogSumExp"] = "{:.0f}, {:.0f}".format(*ranges)
        for method in parts[name][0]:
            torches, *dark = np.atleast_1d(np.mean([run[method] for run in parts[name]], axis=0))
            cells[method] = f"{torches:.1f}" + (f" ({dark[0]:.1f})" if any(dark) else "")
        for label, cell in cells.items():
            rows.setdefault(label, []).append(cell)
    return "".join(f"| {' | '.join([label, *cells])} |\n" for label, cells in rows.items())
