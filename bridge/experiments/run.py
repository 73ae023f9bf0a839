"""All trials, and the files that they give."""

from __future__ import annotations

import dataclasses
import itertools
import json
from pathlib import Path

from bridge.experiments.plots import plot_curves, plot_snapshots
from bridge.experiments.tables import method_table, sampler_table
from bridge.experiments.trials import Result, Trial, run_trial
from bridge.workers import Workers
from solver.api import solve
from solver.model import Options
from world_io.heightmaps.heightmap import Heightmap


def run_experiments(
    maps: dict[str, Heightmap], samplers: dict[str, Options], repeats: int, folder: Path, workers: Workers
) -> str:
    """Write the plots and the raw figures, and return the tables. The first sampler is the one taken apart."""
    first = next(iter(samplers))
    keys = list(itertools.product(maps, samplers, range(repeats)))
    trials = (
        Trial(maps[name], dataclasses.replace(samplers[sampler], seed=seed), dissect=sampler == first)
        for name, sampler, seed in keys
    )
    results: dict[str, dict[str, list[Result]]] = {name: {sampler: [] for sampler in samplers} for name in maps}
    for (name, sampler, _), result in zip(keys, workers.map(run_trial, trials, "Sampling", len(keys)), strict=True):
        results[name][sampler].append(result)
    optima = {name: len(solve(cave.matrix(), Options(method="exact")).columns) for name, cave in maps.items()}

    folder.mkdir(parents=True, exist_ok=True)
    named = {
        name: {sampler: [run.named() for run in runs] for sampler, runs in by_sampler.items()}
        for name, by_sampler in results.items()
    }
    (folder / "results.json").write_text(json.dumps(named))
    plot_curves(results, optima, folder / "iterations.png")
    plot_snapshots(maps, {name: runs[first][0] for name, runs in results.items()}, folder / "snapshots.png")
    dissected = {name: runs[first] for name, runs in results.items()}
    tables = f"{sampler_table(results, optima)}\n{method_table(maps, dissected, optima)}"
    (folder / "table.md").write_text(tables, encoding="utf-8")
    return tables
