"""The results as Markdown, with a column for each map."""

from __future__ import annotations

import numpy as np

from bridge.experiments.trials import REACH, Result
from solver.classical.greedy import greedy
from solver.classical.reduce import reduce
from solver.cover import Cover
from solver.qubo.admm import PAPER
from solver.qubo.compress import dynamic_range
from solver.qubo.formulations import admm_qubo, logsumexp_constraints
from world_io.heightmaps.heightmap import Heightmap


def sampler_table(results: dict[str, dict[str, list[Result]]], optima: dict[str, int]) -> str:
    """Give each sampler's mean own cover, and in brackets how many runs found one if not all did."""
    columns = {}
    for name, by_sampler in results.items():
        columns[name] = cells = {"Optimum (HiGHS)": str(optima[name])}
        for sampler, runs in by_sampler.items():
            covers = [run.own_cover for run in runs if run.own_cover is not None]
            share = f" ({len(covers)} of {len(runs)})" if len(covers) < len(runs) else ""
            cells[f"`{sampler}`"] = f"{np.mean(covers):.1f}{share}" if covers else "none"
    return _markdown("Own cover", columns)


def method_table(maps: dict[str, Heightmap], results: dict[str, list[Result]], optima: dict[str, int]) -> str:
    """Give the mean number of torches, and in brackets of dark tiles where a method leaves any."""
    columns = {}
    for name, heightmap in maps.items():
        cover = Cover.of(heightmap.matrix())
        zeros, smooth = np.zeros(cover.n_rows), logsumexp_constraints(heightmap.distances(), REACH)
        ranges = [dynamic_range(admm_qubo(matrix, zeros, zeros, PAPER.mu)) for matrix in (cover, smooth)]
        columns[name] = cells = {
            "Optimum (HiGHS)": str(optima[name]),
            "Greedy": str(greedy(cover).sum()),
            "Rows left by reductions": str(reduce(cover).rest.n_rows),
            "Bits of range: D, LogSumExp": "{:.0f}, {:.0f}".format(*ranges),
        }
        for method in results[name][0].parts:
            torches, dark = np.mean([run.parts[method] for run in results[name]], axis=0)
            cells[method] = f"{torches:.1f}" + (f" ({dark:.1f})" if dark else "")
    return _markdown("Map", columns)


def _markdown(corner: str, columns: dict[str, dict[str, str]]) -> str:
    labels = next(iter(columns.values()))
    rows = [[corner, *columns], ["---", *["---:"] * len(columns)]]
    rows += [[label, *(cells[label] for cells in columns.values())] for label in labels]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
