"""The solver's exceptions."""


class SolverError(Exception):
    """The problem or the options are unusable. The message names the cause and the way out."""


class SamplerError(SolverError):
    """A sampler could not be reached, or failed while it ran."""
