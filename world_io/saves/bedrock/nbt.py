"""Bedrock's NBT, which is little-endian, as plain Python values.

Only small records are parsed: level.dat, a player, a block's name. Nothing that was parsed is ever written back.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping
from typing import Any

from world_io.errors import DamagedData

Compound = dict[str, Any]

_END, _BYTE, _SHORT, _INT, _LONG, _FLOAT, _DOUBLE, _BYTES, _STRING, _LIST, _COMPOUND, _INTS, _LONGS = range(13)
_NUMBERS = {kind: struct.Struct("<" + code) for kind, code in enumerate("bhiqfd", _BYTE)}
_ARRAY_WIDTHS = {_BYTES: 1, _INTS: 4, _LONGS: 8}
_MAX_DEPTH = 128
_MAX_TAGS = 1_000_000


def read(data: bytes, position: int = 0) -> tuple[Compound, int]:
    """Return the compound that starts at a position, and where it ends. Arrays come as bytes."""
    parser = _Parser(data, position)
    if parser.take(1)[0] != _COMPOUND:
        raise DamagedData("the data is not NBT")
    parser.string()
    return parser.value(_COMPOUND, 0), parser.position


def read_all(data: bytes) -> Iterator[Compound]:
    """Yield compounds that follow each other."""
    position = 0
    while position < len(data):
        compound, position = read(data, position)
        yield compound


def field(compound: Compound, name: str, kind: type) -> Any:
    value = compound.get(name)
    if not isinstance(value, kind):
        raise DamagedData(f"the tag {name} is missing")
    return value


class _Parser:
    def __init__(self, data: bytes, position: int) -> None:
        self._data, self.position = data, position
        self._tags = 0

    def take(self, size: int) -> bytes:
        start, self.position = self.position, self.position + size
        if size < 0 or self.position > len(self._data):
            raise DamagedData("the NBT is cut short")
        return self._data[start : self.position]

    def number(self, kind: int) -> Any:
        return _NUMBERS[kind].unpack(self.take(_NUMBERS[kind].size))[0]

    def string(self) -> str:
        # The game also keeps raw bytes in strings.
        return self.take(self.number(_SHORT) & 0xFFFF).decode(errors="replace")

    def value(self, kind: int, depth: int) -> Any:
        self._tags += 1
        if depth > _MAX_DEPTH or self._tags > _MAX_TAGS:
            raise DamagedData("the NBT is too deep or has too many tags")
        if kind in _NUMBERS:
            return self.number(kind)
        if kind == _STRING:
            return self.string()
        if kind in _ARRAY_WIDTHS:
            return self.take(self.number(_INT) * _ARRAY_WIDTHS[kind])
        if kind == _LIST:
            item_kind = self.number(_BYTE)
            return [self.value(item_kind, depth + 1) for _ in range(self.number(_INT))]
        if kind != _COMPOUND:
            raise DamagedData("the NBT has an unknown tag")
        compound = {}
        while (field_kind := self.number(_BYTE)) != _END:
            name = self.string()
            compound[name] = self.value(field_kind, depth + 1)
        return compound


def document(fields: Mapping[str, Any]) -> bytes:
    """Return a compound of strings, compounds, ints, and bools, which become bytes."""
    return _tag("", fields)


def _tag(name: str, value: Any) -> bytes:
    if isinstance(value, str):
        kind, content = _STRING, _string(value)
    elif isinstance(value, int):
        kind = _BYTE if isinstance(value, bool) else _INT
        content = _NUMBERS[kind].pack(value)
    else:
        kind, content = _COMPOUND, b"".join(_tag(*item) for item in value.items()) + bytes([_END])
    return bytes([kind]) + _string(name) + content


def _string(text: str) -> bytes:
    raw = text.encode()
    return len(raw).to_bytes(2, "little") + raw
