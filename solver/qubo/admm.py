"""ADMM for `min 1·x` subject to `Dx ≥ 1`, with a sampler for the x-step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.cover import Flags, Floats
from solver.model import Options
from solver.qubo.backend import Backend
from solver.qubo.formulations import x_step


@dataclass(frozen=True)
class Settings:
    mu: float = 0.01
    rho: float = 1.1
    full_z_step: bool = True
    """Keep the term λ/μ, which the paper's last line drops."""
    whole_slack: bool = True
    """Whether z is an integer, as it is when D holds only zeros and ones."""

    def under(self, options: Options) -> Settings:
        """Return these settings with the μ₀ and ρ that the options name, if any."""
        return replace(self, mu=options.mu0 or self.mu, rho=options.rho or self.rho)


PAPER = Settings(full_z_step=False)


def iterates(
    d: Floats, backend: Backend, settings: Settings, random: np.random.Generator
) -> Iterator[tuple[Flags, float, float]]:
    """Yield each x with the μ that gave it and its energy, for as long as the backend may be called."""
    gram = d.T @ d
    z, multipliers, mu = np.zeros(len(d)), np.zeros(len(d)), settings.mu
    while not backend.spent:
        x, energy = backend.sample(x_step(d, gram, z, multipliers, mu), random)
        yield x, mu, energy
        excess = d @ x - 1
        new_z = np.maximum(0, excess + multipliers / mu if settings.full_z_step else excess)
        if settings.whole_slack:
            new_z = np.rint(new_z)
        residual = excess - new_z
        multipliers = multipliers + mu * residual
        primal, dual = np.linalg.norm(residual), np.linalg.norm((z - new_z) @ d)
        if primal > 10 * mu * dual:
            mu *= settings.rho
        elif dual > 10 * mu * primal:
            mu /= settings.rho
        z = new_z
