"""The bridge's exceptions. Each message names the cause and the way out."""


class CavelightError(Exception):
    pass


class BadInput(CavelightError):
    """An option, a plan or a setting is unusable. Exit status 2."""


class Refused(CavelightError):
    """The work was refused or failed. Exit status 3."""
