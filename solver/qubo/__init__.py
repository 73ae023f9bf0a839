"""QUBO formulations, samplers and ADMM."""
