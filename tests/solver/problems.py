import itertools

import numpy as np

OPTIMA = {67: 4, 168: 6, 169: 7, 195: 7, 708: 24, 711: 24}
"""Of the reference heightmaps, by their floor tiles."""


def random_matrix(seed, rows=14, columns=10, density=0.25):
    return np.random.default_rng(seed).random((rows, columns)) < density


def all_bits(count):
    return np.array(list(itertools.product((0, 1), repeat=count)))


def optimum(matrix):
    choices = all_bits(matrix.shape[1])
    return choices[(choices @ matrix[matrix.any(axis=1)].T > 0).all(axis=1)].sum(axis=1).min()


def most_covered(matrix, budget):
    choices = all_bits(matrix.shape[1])
    return (choices[choices.sum(axis=1) <= budget] @ matrix.T > 0).sum(axis=1).max()


def discs(seed, points=400, radius=0.11):
    """Points in a square that cover their neighbours: too tangled for the reductions alone."""
    places = np.random.default_rng(seed).random((points, 2))
    return np.linalg.norm(places[:, None] - places, axis=2) <= radius


def assert_minimal_cover(matrix, solution):
    counts = matrix[:, solution.columns].sum(axis=1)
    assert ((counts > 0) == matrix.any(axis=1)).all()
    assert solution.uncovered.tolist() == np.flatnonzero(counts == 0).tolist()
    assert all((counts[matrix[:, column]] == 1).any() for column in solution.columns)
