"""The manifest: which files make up a database."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from world_io.errors import DamagedData, WorldError
from world_io.saves.bedrock.leveldb.coding import MAX_SEQUENCE, TRAILER_SIZE, Cursor
from world_io.saves.bedrock.leveldb.log import read_records

_COMPARATOR, _LOG_NUMBER, _NEXT_FILE, _LAST_SEQUENCE, _COMPACT_POINTER, _DELETED_FILE, _NEW_FILE = range(1, 8)
_PREVIOUS_LOG = 9
_BYTEWISE = b"leveldb.BytewiseComparator"
_ENCRYPTED = bytes.fromhex("00000000 fcb9cf9b")
"""How each encrypted file of a Marketplace world begins."""


class TableFile(NamedTuple):
    level: int
    number: int
    size: int
    smallest: bytes
    largest: bytes


@dataclass
class Manifest:
    name: str
    tables: dict[tuple[int, int], TableFile] = field(default_factory=dict)
    """By level and number."""
    counters: dict[int, int] = field(default_factory=dict)

    @property
    def next_file(self) -> int:
        return self.counters[_NEXT_FILE]

    @property
    def last_sequence(self) -> int:
        return self.counters[_LAST_SEQUENCE]

    def replays(self, log_number: int) -> bool:
        """Whether a log holds changes that are in no table yet."""
        return log_number >= self.counters[_LOG_NUMBER] or log_number == self.counters.get(_PREVIOUS_LOG)


def read_manifest(folder: Path) -> Manifest:
    current = _beginning(folder / "CURRENT")
    if not re.fullmatch(rb"MANIFEST-\d+\n", current):
        raise DamagedData("CURRENT names no manifest")
    manifest = Manifest(current.decode().strip())
    _beginning(folder / manifest.name)
    try:
        with (folder / manifest.name).open("rb") as file:
            for record in read_records(file):
                _apply(manifest, Cursor(record.data))
        if not manifest.counters.keys() >= {_LOG_NUMBER, _NEXT_FILE, _LAST_SEQUENCE}:
            raise DamagedData("it is incomplete")
        if max(manifest.counters.values()) >= MAX_SEQUENCE:
            raise DamagedData("it holds an impossible number")
    except DamagedData as error:
        raise DamagedData(f"{manifest.name}: {error}") from None
    return manifest


def _beginning(path: Path) -> bytes:
    with path.open("rb") as file:
        beginning = file.read(32)
    refuse_if_encrypted(beginning, path.parent.parent)
    return beginning


def refuse_if_encrypted(content: bytes, world: Path) -> None:
    if content.startswith(_ENCRYPTED):
        raise WorldError(
            f"{world} is an encrypted Marketplace world, which only the game can read. "
            "Light it while you play, with cavelight serve --bedrock"
        )


def _apply(manifest: Manifest, edit: Cursor) -> None:
    added = {}
    while not edit.at_end:
        tag = edit.varint()
        if tag in (_LOG_NUMBER, _NEXT_FILE, _LAST_SEQUENCE, _PREVIOUS_LOG):
            manifest.counters[tag] = edit.varint()
        elif tag == _COMPARATOR:
            if edit.string() != _BYTEWISE:
                raise DamagedData("its keys are in an order that Minecraft does not use")
        elif tag == _COMPACT_POINTER:
            edit.varint()
            edit.string()
        elif tag == _DELETED_FILE:
            manifest.tables.pop((edit.varint(), edit.varint()), None)
        elif tag == _NEW_FILE:
            level, number, size = edit.varint(), edit.varint(), edit.varint()
            smallest, largest = edit.string()[:-TRAILER_SIZE], edit.string()[:-TRAILER_SIZE]
            added[level, number] = TableFile(level, number, size, smallest, largest)
        else:
            raise DamagedData(f"it has an unknown field {tag}")
    manifest.tables |= added
