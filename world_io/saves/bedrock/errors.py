"""Terrain that is sound, and that we still cannot read."""

from world_io.errors import DamagedData


class OlderFormat(DamagedData):
    """The game upgrades it when a player next comes near."""


class NewerFormat(DamagedData):
    pass
