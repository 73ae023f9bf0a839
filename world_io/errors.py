"""The exceptions of world_io."""


class WorldError(Exception):
    """A save, a file or a rule is unusable. The message names the cause and the way out."""


class DamagedData(WorldError):
    """Bytes that are not what their format says, or that pass a limit."""
