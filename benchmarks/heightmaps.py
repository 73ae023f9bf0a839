"""Each sampler on the reference heightmaps, for ten seeds, with and without the reductions."""

import math
from concurrent.futures import ProcessPoolExecutor

from benchmarks.measure import target
from solver import Options, solve
from tests.bridge.test_cli import OPTIMA
from tests.shared import shared
from world_io import read_heightmap


def _torches(tiles, sampler, presolve):
    matrix = read_heightmap(shared(f"heightmaps/cave-{tiles}.csv")).matrix()
    solutions = [solve(matrix, Options(sampler=sampler, presolve=presolve, seed=seed)) for seed in range(10)]
    assert all(matrix[:, one.columns].sum(axis=1).min() > 0 for one in solutions)
    return [len(one.columns) for one in solutions]


def main(scratch):
    with ProcessPoolExecutor() as pool:
        cases = [(tiles, sampler) for tiles in OPTIMA for sampler in ("sa", "tabu", "tabu-sa")]
        runs = {case: [pool.submit(_torches, *case, presolve) for presolve in (True, False)] for case in cases}
        for (tiles, sampler), futures in runs.items():
            (reduced, plain), best = (future.result() for future in futures), OPTIMA[tiles]
            target(
                reduced.count(best) >= 9 and max(plain) <= math.ceil(1.15 * best),
                f"cave-{tiles}, {sampler}: optimum {best} for {reduced.count(best)} seeds; "
                f"without presolve for {plain.count(best)}, at worst {max(plain)}",
            )
