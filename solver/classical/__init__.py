"""Reductions, heuristics, bounds and exact solves that need no sampler."""
