"""OR-Tools' set-cover heuristics on a matrix, for some seconds: python -m benchmarks.or_tools MATRIX SECONDS."""

import json
import sys
import time

from ortools.set_cover.python import set_cover
from scipy import sparse


def main(path, seconds):
    matrix, model = sparse.load_npz(path).tocsc(), set_cover.SetCoverModel()
    for start, end in zip(matrix.indptr, matrix.indptr[1:], strict=False):
        model.add_empty_subset(1.0)
        for row in matrix.indices[start:end].tolist():
            model.add_element_to_last_subset(row)
    counts = {}
    for name, generator in (
        ("greedy", set_cover.GreedySolutionGenerator),
        ("element degree", set_cover.ElementDegreeSolutionGenerator),
    ):
        # Each gets the whole time, not counting the model: clear a few sets, fill the gap, and keep what is no worse.
        deadline, state, best = time.monotonic() + seconds, set_cover.SetCoverInvariant(model), None
        while best is None or time.monotonic() < deadline:
            generator(state).next_solution()
            set_cover.SteepestSearch(state).next_solution()
            assert state.num_uncovered_elements() == 0
            if best is None or state.cost() <= best.cost:
                best = state.export_solution_as_proto()
            else:
                state.import_solution_from_proto(best)
            set_cover.clear_random_subsets(max(1, int(best.cost) // 20), state)
        counts[f"OR-Tools {name}"] = int(best.cost)
    print(json.dumps(counts))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
