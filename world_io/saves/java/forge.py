"""What numeric block ids mean in a world that Forge has run, before 1.13."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from xxhash import xxh3_64_intdigest

from world_io.saves import nbt
from world_io.saves.nbt import Fields, Tag

_BLOCK_MARK = "\x01"
"""1.7 lists blocks and items together, and starts a block's name with this."""
_REGISTRIES = ("minecraft:blocks", "fml:blocks")


@dataclass(frozen=True)
class IdTable:
    """Without entries, every id has the meaning that the game gave it."""

    entries: frozenset[tuple[int, str]] = frozenset()

    @cached_property
    def _names(self) -> dict[int, str]:
        return dict(self.entries)

    @cached_property
    def digest(self) -> int:
        return xxh3_64_intdigest(ascii(sorted(self.entries)).encode())

    def name_of(self, block_id: int) -> str | None:
        """Return the name of an id that is not the game's own block."""
        name = self._names.get(block_id)
        return None if name is None or name.startswith("minecraft:") else name


def id_table(level: Fields) -> IdTable | None:
    """Return the table in a level.dat, or None if mods ran the world and left none."""
    if "FML" not in level:
        return IdTable()
    forge = level.within("FML")
    entries = []
    for registry in _REGISTRIES:
        entries += _entries(forge.within("Registries", registry).get("ids"))
    entries += [(number, name[1:]) for number, name in _entries(forge.get("ItemData")) if name[:1] == _BLOCK_MARK]
    return IdTable(frozenset((number, name.lower()) for number, name in entries)) if entries else None


def _entries(listing: Tag | None) -> list[tuple[int, str]]:
    items = (item.fields() for item in listing.items()) if listing and listing.kind == nbt.LIST else ()
    return [(fields["V"].integer(), fields["K"].text()) for fields in items if "K" in fields and "V" in fields]
