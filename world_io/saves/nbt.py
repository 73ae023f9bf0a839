"""Java's NBT, read in place and edited by splicing, so that every byte we do not mean to change stays.

The libraries build an object for each tag, which takes ten times as long, and nbtlib loses emoji on the way back.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from world_io.errors import DamagedData
from world_io.kernels import kernel

END, BYTE, SHORT, INT, LONG, FLOAT, DOUBLE, BYTE_ARRAY, STRING, LIST, COMPOUND, INT_ARRAY, LONG_ARRAY = range(13)
MAX_DEPTH = 512
MAX_CHILDREN = 200_000
_WIDTH = np.array([0, 1, 2, 4, 8, 4, 8, 1, 1, 0, 0, 4, 8], np.int64)
_ARRAY_TYPES = {BYTE_ARRAY: "u1", INT_ARRAY: ">i4", LONG_ARRAY: ">u8"}
_BROKEN, _TOO_DEEP, _TOO_MANY = -1, -2, -3
_PROBLEMS = {
    _BROKEN: "the NBT is cut short or has an unknown tag",
    _TOO_DEEP: f"the NBT is nested more than {MAX_DEPTH} deep",
    _TOO_MANY: f"an NBT tag has more than {MAX_CHILDREN:,} children",
}

Splice = tuple[int, int, bytes]
"""Replace the bytes from one offset to another."""
Payload = tuple[int, bytes]
"""A tag's type, and its content as bytes."""


class Wanted:
    """Names for `Tag.pick`. The fields of the compound `inside` count as if they stood beside it."""

    def __init__(self, names: Iterable[str], inside: str) -> None:
        self.names = [*names, inside]
        self.inside = len(self.names) - 1

    @cached_property
    def hashes(self) -> NDArray[np.int64]:
        return np.array([_hash(name.encode(), 0, len(name)) for name in self.names], np.int64)


class Tag:
    """A view of one tag: its header starts at `head`, and its content runs from `start` to `end`."""

    __slots__ = ("data", "end", "head", "kind", "start")

    def __init__(self, data: bytes, kind: int, head: int, start: int, end: int) -> None:
        self.data, self.kind, self.head, self.start, self.end = data, kind, head, start, end

    @property
    def raw(self) -> bytes:
        return self.data[self.start : self.end]

    def _expect(self, *kinds: int) -> None:
        if self.kind not in kinds:
            raise DamagedData(f"an NBT tag has type {self.kind} where type {kinds[0]} belongs")

    def _children(self) -> list[list[int]]:
        status, table = _children(self.data, self.start, self.kind)
        if status < 0:
            raise DamagedData(_PROBLEMS[status])
        return table.tolist()

    def fields(self) -> Fields:
        self._expect(COMPOUND)
        data = self.data
        return Fields({data[row[1] + 3 : row[2]].decode(errors="replace"): Tag(data, *row) for row in self._children()})

    def items(self) -> list[Tag]:
        self._expect(LIST)
        return [Tag(self.data, *row) for row in self._children()]

    def pick(self, wanted: Wanted) -> list[Fields]:
        """Return some fields of each compound in a list. This is much faster than `items` and `fields`."""
        self._expect(LIST)
        status, table = _pick(self.data, self.start, wanted.hashes, wanted.inside)
        if status < 0:
            raise DamagedData(_PROBLEMS[status])
        picked = [Fields() for _ in range(status)]
        data, names = self.data, wanted.names
        for item, name, kind, head, start, end in table.tolist():
            picked[item][names[name]] = Tag(data, kind, head, start, end)
        return picked

    def raw_items(self) -> list[tuple[int, bytes]]:
        self._expect(LIST)
        data = self.data
        return [(kind, data[start:end]) for kind, _, start, end in self._children()]

    def integer(self) -> int:
        self._expect(INT, BYTE, SHORT, LONG)
        return int.from_bytes(self.raw, signed=True)

    def text(self) -> str:
        """Decode modified UTF-8, in which an emoji is two surrogates and NUL takes two bytes."""
        self._expect(STRING)
        raw = self.data[self.start + 2 : self.end]
        if raw.isascii():
            return raw.decode()
        try:
            halves = raw.replace(b"\xc0\x80", b"\0").decode(errors="surrogatepass")
        except UnicodeDecodeError:
            return raw.decode(errors="replace")
        return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    def array(self, kind: int) -> NDArray[Any]:
        self._expect(kind)
        count = (self.end - self.start - 4) // int(_WIDTH[kind])
        return np.frombuffer(self.data, _ARRAY_TYPES[kind], count, self.start + 4)


class Fields(dict[str, Tag]):
    def __missing__(self, name: str) -> Tag:
        raise DamagedData(f"the tag {name} is missing")

    def integer(self, name: str, default: int = 0) -> int:
        return self[name].integer() if name in self else default

    def within(self, *names: str) -> Fields:
        """Follow a path of compounds. One that is missing counts as empty."""
        fields = self
        for name in names:
            fields = fields[name].fields() if name in fields else Fields()
        return fields


def root(data: bytes) -> Tag:
    if len(data) < 4 or data[0] != COMPOUND:
        raise DamagedData("the data is not NBT")
    return Tag(data, COMPOUND, 0, 3 + int.from_bytes(data[1:3]), len(data))


def splice(data: bytes, splices: Iterable[Splice]) -> bytes:
    pieces: list[bytes] = []
    position = 0
    for start, end, replacement in sorted(splices, key=lambda one: one[:2]):
        pieces += data[position:start], replacement
        position = end
    return b"".join([*pieces, data[position:]])


def put(parent: Tag, fields: Fields, name: str, value: Payload) -> Splice:
    """Return the splice that sets one field of a compound."""
    start, end = (fields[name].head, fields[name].end) if name in fields else (parent.end - 1, parent.end - 1)
    return start, end, _named(name, value)


def _named(name: str, value: Payload) -> bytes:
    return bytes([value[0]]) + string(name)[1] + value[1]


def number(kind: int, value: int) -> Payload:
    return kind, value.to_bytes(int(_WIDTH[kind]), signed=True)


@lru_cache(maxsize=256)
def string(value: str) -> Payload:
    wide = value.encode("utf-16-be", "surrogatepass")
    halves = "".join(chr(unit) for (unit,) in struct.iter_unpack(">H", wide))
    raw = halves.encode(errors="surrogatepass").replace(b"\0", b"\xc0\x80")
    return STRING, len(raw).to_bytes(2) + raw


def array(kind: int, values: Any) -> Payload:
    return kind, len(values).to_bytes(4) + np.asarray(values).astype(_ARRAY_TYPES[kind]).tobytes()


def compound(fields: Mapping[str, Payload]) -> Payload:
    return COMPOUND, b"".join(_named(name, value) for name, value in fields.items()) + b"\0"


def listing(items: list[Payload]) -> Payload:
    return LIST, bytes([items[0][0] if items else END]) + len(items).to_bytes(4) + b"".join(raw for _, raw in items)


def document(fields: Mapping[str, Payload], name: str = "") -> bytes:
    return _named(name, compound(fields))


@kernel
def _hash(data: bytes, start: int, end: int) -> int:
    value = end - start
    for i in range(start, end):
        value = (value ^ data[i]) * 1099511628211
    return value


@kernel
def _pick(data: bytes, position: int, hashes: NDArray[np.int64], inside: int) -> tuple[int, NDArray[np.int64]]:
    """Return the number of items or a status, and the item, name, type, head, start and end of each field found."""
    status, items = _children(data, position, np.int64(LIST))
    found, count = np.empty((len(items) * 2 * len(hashes), 6), np.int64), 0
    for item in range(len(items) if status == 0 else 0):
        kind, start = items[item, 0], items[item, 2]
        for _ in range(2):
            status, fields = _children(data, start, kind)
            if status < 0 or kind != COMPOUND:
                return min(status, _BROKEN), found
            start = -1
            for field in range(len(fields)):
                value = _hash(data, fields[field, 1] + 3, fields[field, 2])
                for name in range(len(hashes)):
                    if value == hashes[name]:
                        if count == len(found):
                            return _TOO_MANY, found
                        found[count, 0], found[count, 1] = item, name
                        for i in range(4):
                            found[count, 2 + i] = fields[field, i]
                        count += 1
                        if name == inside:
                            kind, start = fields[field, 0], fields[field, 2]
            if start < 0:
                break
    return status if status < 0 else len(items), found[:count]


@kernel
def _children(data: bytes, position: int, parent: int) -> tuple[int, NDArray[np.int64]]:
    """Return a status, and the type, head, start and end of each child of the compound or list at `position`."""
    size = len(data)
    table = np.empty((32, 4), np.int64)
    # For each open container: the type of a list's items or -1 for a compound, and the items left.
    item_kind, items_left = np.empty(MAX_DEPTH + 1, np.int64), np.empty(MAX_DEPTH + 1, np.int64)
    depth, count, kind = -1, 0, parent
    while True:
        prefix = 5 if kind == LIST else 2 if kind == STRING else 4 if kind == BYTE_ARRAY or kind > COMPOUND else 0
        if kind < BYTE or kind > LONG_ARRAY or position + prefix > size:
            return _BROKEN, table
        length = 0 if prefix else 1
        for i in range(position + (kind == LIST), position + prefix):
            length = length << 8 | data[i]
        if kind in (LIST, COMPOUND):
            depth += 1
            if depth > MAX_DEPTH:
                return _TOO_DEEP, table
            item_kind[depth], items_left[depth] = data[position] if kind == LIST else -1, length
        position += prefix + length * _WIDTH[kind]
        while True:
            if position > size or (item_kind[depth] < 0 and position == size):
                return _BROKEN, table
            if depth == 0 and count:
                table[count - 1, 3] = position
            if items_left[depth] if item_kind[depth] >= 0 else data[position] != END:
                break
            position += item_kind[depth] < 0
            depth -= 1
            if depth < 0:
                return 0, table[:count]
        head = position
        if item_kind[depth] >= 0:
            kind = item_kind[depth]
            items_left[depth] -= 1
        elif position + 3 > size:
            return _BROKEN, table
        else:
            kind = np.int64(data[position])  # type: ignore[assignment]
            position += 3 + (data[position + 1] << 8 | data[position + 2])
        if depth == 0:
            if count == MAX_CHILDREN:
                return _TOO_MANY, table
            if count == len(table):
                table = np.concatenate((table, table))
            table[count, 0], table[count, 1], table[count, 2] = kind, head, position
            count += 1
