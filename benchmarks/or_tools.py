"""OR-Tools' set-cover heuristics on a matrix, for some seconds: python -m benchmarks.or_tools MATRIX SECONDS."""

import json
import math
import sys
import time

from ortools.set_cover.python import set_cover
from scipy import sparse

GENERATORS = {"greedy": set_cover.GreedySolutionGenerator, "element degree": set_cover.ElementDegreeSolutionGenerator}


def main(path, seconds):
    matrix, model = sparse.load_npz(path).tocsc(), set_cover.SetCoverModel()
    for start, end in zip(matrix.indptr, matrix.indptr[1:], strict=False):
        model.add_empty_subset(1.0)
        for row in matrix.indices[start:end].tolist():
            model.add_element_to_last_subset(row)
    counts = {}
    for name, generator in GENERATORS.items():
        # Each gets the whole time, not counting the model: clear a few sets, fill the gap, and go again.
        deadline, state, best = time.monotonic() + seconds, set_cover.SetCoverInvariant(model), math.inf
        while best == math.inf or time.monotonic() < deadline:
            generator(state).next_solution()
            set_cover.SteepestSearch(state).next_solution()
            assert state.num_uncovered_elements() == 0
            best = min(best, round(state.cost()))
            set_cover.clear_random_subsets(max(1, best // 10), state)
        counts[f"OR-Tools {name}"] = best
    print(json.dumps(counts))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
