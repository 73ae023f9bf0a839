"""A whole problem as one QUBO, for other programs."""

from __future__ import annotations

from typing import Any

import dimod
import numpy as np

from solver.cover import Cover
from solver.errors import SolverError
from solver.model import Options
from solver.qubo import formulations, weighted
from solver.qubo.admm import PAPER


def first_qubo(matrix: Any, options: Options, distances: Any = None, radius: float = 0) -> dimod.BinaryQuadraticModel:
    """Return the formulation's QUBO, or ADMM's first, with no reductions. So variable `j` is column `j`."""
    cover = Cover.of(matrix).without_empty_rows()
    is_slack = options.formulation == "slack"
    if options.budget is not None:
        return (formulations.max_coverage_qubo if is_slack else formulations.overlap_qubo)(cover, options.budget)
    if is_slack:
        return formulations.slack_qubo(cover)
    if options.formulation == "admm":
        return weighted.weighted_qubo(cover, weighted.pose(cover, options, None).mu)
    zeros, mu = np.zeros(cover.n_rows), PAPER.under(options).mu
    if options.formulation == "paper":
        return formulations.admm_qubo(cover, zeros, zeros, mu)
    if distances is None:
        raise SolverError("the logsumexp formulation needs distances. Give it a heightmap")
    alpha = options.alpha or formulations.ALPHA
    return formulations.logsumexp_qubo(distances[cover.row_ids], radius, zeros, zeros, mu, alpha)
