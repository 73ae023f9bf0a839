"""Java's NBT, read in place and edited by splicing, so that every byte we do not mean to change stays.

The libraries build an object for each tag, which takes ten times as long, and nbtlib loses emoji on the way back.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from world_io.errors import DamagedData
from world_io.saves import nbt_walk
from world_io.saves.nbt_walk import BROKEN, MAX_DEPTH, STACK_SIZE, TOO_DEEP, WIDTH

END, BYTE, SHORT, INT, LONG, FLOAT, DOUBLE, BYTE_ARRAY, STRING, LIST, COMPOUND, INT_ARRAY, LONG_ARRAY = range(13)
MAX_CHILDREN = 200_000
_MAX_VALUE_DEPTH = 32
_ARRAY_TYPES = {BYTE_ARRAY: "u1", INT_ARRAY: ">i4", LONG_ARRAY: ">u8"}
_PROBLEMS = {
    BROKEN: "the NBT is cut short or has an unknown tag",
    TOO_DEEP: f"the NBT is nested more than {MAX_DEPTH} deep",
}
_TOO_MANY = f"an NBT tag has more than {MAX_CHILDREN:,} children"

Splice = tuple[int, int, bytes]
"""Replace the bytes from one offset to another."""
Payload = tuple[int, bytes]
"""A tag's type, and its content as bytes."""


@cache
def _kernels() -> ModuleType:
    from world_io.saves import nbt_kernels

    return nbt_kernels


def new_stack() -> NDArray[np.int64]:
    return np.empty(STACK_SIZE, np.int64)


class Wanted:
    """Names for `Tag.pick`. The fields of the compound `inside` count as if they stood beside it."""

    def __init__(self, names: Iterable[str], inside: str = "\0") -> None:
        self.names = [*names, inside]
        self.letters = np.zeros((len(self.names), 1 + max(map(len, self.names))), np.uint8)
        for row, name in zip(self.letters, self.names, strict=True):
            row[: 1 + len(name)] = len(name), *name.encode()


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

    def _walker(self) -> tuple[Callable[[bytes, int, int, Any], int], Any]:
        return _kernels().end_of, new_stack()

    def fields(self) -> Fields:
        self._expect(COMPOUND)
        end_of, stack = self._walker()
        data, head, fields = self.data, self.start, Fields()
        for _ in range(MAX_CHILDREN + 1):
            if data[head : head + 1] == b"\0":
                return fields
            start = head + 3 + int.from_bytes(data[head + 1 : head + 3])
            end = end_of(data, start, data[head], stack) if start <= len(data) else BROKEN
            if end < 0:
                raise DamagedData(_PROBLEMS[end])
            fields[data[head + 3 : start].decode(errors="replace")] = type(self)(data, data[head], head, start, end)
            head = end
        raise DamagedData(_TOO_MANY)

    def _list_head(self) -> tuple[int, int]:
        """Return the type of a list's items, and their number."""
        self._expect(LIST)
        count = int.from_bytes(self.data[self.start + 1 : self.start + 5])
        if count > MAX_CHILDREN:
            raise DamagedData(_TOO_MANY)
        return self.data[self.start], count

    def items(self) -> list[Tag]:
        kind, count = self._list_head()
        end_of, stack = self._walker()
        start, items = self.start + 5, []
        for _ in range(count):
            end = end_of(self.data, start, kind, stack)
            if end < 0:
                raise DamagedData(_PROBLEMS[end])
            items.append(type(self)(self.data, kind, start, start, end))
            start = end
        return items

    def table(self, wanted: Wanted) -> NDArray[np.int64]:
        """Return the type, head, start and end of some fields of each compound in a list, or zeros where one lacks."""
        kind, count = self._list_head()
        if count and kind != COMPOUND:
            raise DamagedData(f"an NBT list has type {kind} where compounds belong")
        return self._find(wanted, self.start + 5, count)

    def _find(self, wanted: Wanted, start: int, count: int) -> NDArray[np.int64]:
        found = np.zeros((count, len(wanted.names), 4), np.int64)
        status = _kernels().pick(self.data, start, wanted.letters, found, new_stack())
        if status < 0:
            raise DamagedData(_PROBLEMS[status])
        return found

    def _as_fields(self, wanted: Wanted, found: NDArray[np.int64]) -> Fields:
        # One flat list costs far less than one for each name.
        data, flat = self.data, found.reshape(-1).tolist()
        rows = zip(wanted.names, flat[0::4], flat[1::4], flat[2::4], flat[3::4], strict=True)
        return Fields({name: Tag(data, kind, head, start, end) for name, kind, head, start, end in rows if kind})

    def pick(self, wanted: Wanted) -> list[Fields]:
        """Return some fields of each compound in a list. This is much faster than `items` and `fields`."""
        return [self._as_fields(wanted, found) for found in self.table(wanted)]

    def some_fields(self, wanted: Wanted) -> Fields:
        self._expect(COMPOUND)
        return self._as_fields(wanted, self._find(wanted, self.start, 1))

    def raw_items(self) -> list[tuple[int, bytes]]:
        return [(item.kind, item.raw) for item in self.items()]

    def value(self, depth: int = 0) -> Any:
        """Return the content as JSON would have it."""
        if depth > _MAX_VALUE_DEPTH:
            raise DamagedData(f"a setting is nested more than {_MAX_VALUE_DEPTH} deep")
        if self.kind == COMPOUND:
            return {name: tag.value(depth + 1) for name, tag in self.fields().items()}
        if self.kind == LIST:
            return [item.value(depth + 1) for item in self.items()]
        if self.kind in _ARRAY_TYPES:
            return self.array(self.kind).tolist()
        if self.kind == STRING:
            return self.text()
        return self.real() if self.kind in (FLOAT, DOUBLE) else self.integer()

    def real(self) -> float:
        self._expect(DOUBLE, FLOAT)
        return float(struct.unpack(">d" if self.kind == DOUBLE else ">f", self.raw)[0])

    def integer(self) -> int:
        if not BYTE <= self.kind <= LONG:
            self._expect(INT)
        return int.from_bytes(self.data[self.start : self.end], signed=True)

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
        count = (self.end - self.start - 4) // WIDTH[kind]
        return np.frombuffer(self.data, _ARRAY_TYPES[kind], count, self.start + 4)


class _PlainTag(Tag):
    __slots__ = ()

    def _walker(self) -> tuple[Callable[[bytes, int, int, Any], int], Any]:
        return nbt_walk.end_of, [0] * STACK_SIZE


class Fields(dict[str, Tag]):
    def __missing__(self, name: str) -> Tag:
        raise DamagedData(f"the tag {name} is missing")

    def integer(self, name: str, default: int = 0) -> int:
        return self[name].integer() if name in self else default

    def text(self, name: str, default: str = "") -> str:
        return self[name].text() if name in self else default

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


def plain_root(data: bytes) -> Tag:
    """Like `root`, for a small file: it is walked in plain Python, which is slow but starts at once."""
    return _PlainTag(data, COMPOUND, 0, root(data).start, len(data))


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
    return kind, value.to_bytes(WIDTH[kind], signed=True)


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
