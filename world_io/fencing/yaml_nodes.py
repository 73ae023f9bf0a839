"""YAML as a tree of nodes, which know their lines. No object is ever built from a tag."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from world_io.errors import WorldError
from world_io.geometry import WORLD_EDGE
from world_io.text import read_text

WAY_OUT = "Correct it, or pass --no-claims to light claimed land too"
_MERGE = "<<"
_MAX_DEPTH = 64


class Node:
    def __init__(self, path: Path, node: Any) -> None:
        self._path, self._node = path, node

    @classmethod
    def read(cls, path: Path) -> Node:
        import yaml

        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        text = read_text(path)
        try:
            # The C parser builds nodes by recursion, so a file that is nested deeply enough would crash it.
            depth = 0
            for event in yaml.parse(text, loader):
                depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
                if depth > _MAX_DEPTH:
                    line = event.start_mark.line + 1 if event.start_mark else 1
                    raise WorldError(f"{path}, line {line}: it is nested too deeply. {WAY_OUT}")
            return cls(path, yaml.compose(text, loader))
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
            problem = getattr(error, "problem", None) or getattr(error, "reason", "")
            raise WorldError(f"{path}, line {line}: this is not valid YAML ({problem}). {WAY_OUT}") from None

    @property
    def where(self) -> str:
        return f"{self._path}, line {self._node.start_mark.line + 1 if self._node else 1}"

    @property
    def is_empty(self) -> bool:
        return self._node is None or self._node.value in ("", "~", "null", [])

    @property
    def is_mapping(self) -> bool:
        return self._node is not None and self._node.id == "mapping"

    def refuse(self, problem: str) -> WorldError:
        return WorldError(f"{self.where}: {problem}. {WAY_OUT}")

    def pairs(self) -> list[tuple[str, Node]]:
        """Return a mapping's entries. A name that was pasted twice is there twice."""
        if self.is_empty:
            return []
        if not self.is_mapping:
            raise self.refuse("names with values belong here")
        return [(Node(self._path, key).text(), Node(self._path, value)) for key, value in self._node.value]

    def get(self, *names: str) -> Node | None:
        """Follow a path of names, also into what `<<` merges in."""
        entries = dict(self.pairs())
        if merged := entries.get(_MERGE):
            sources = merged.items() if merged._node.id == "sequence" else [merged]
            entries = {name: value for source in reversed(sources) for name, value in source.pairs()} | entries
        found = entries.get(names[0])
        return found.get(*names[1:]) if found and names[1:] else found

    def __getitem__(self, name: str) -> Node:
        if (found := self.get(name)) is None:
            raise self.refuse(f"`{name}` is missing")
        return found

    def items(self) -> list[Node]:
        if self._node.id != "sequence":
            raise self.refuse("a list belongs here")
        return [Node(self._path, item) for item in self._node.value]

    def text(self) -> str:
        if self._node.id != "scalar":
            raise self.refuse("a single value belongs here")
        return str(self._node.value)

    def coordinate(self) -> int:
        if (value := coordinate_of(self.text())) is None:
            raise self.refuse(f"{self.text()[:30]!r} is not a coordinate")
        return value


def coordinate_of(text: str) -> int | None:
    """A claim may reach beyond the edge of the world, to mean "all the way"."""
    try:
        return max(-WORLD_EDGE, min(math.floor(float(text)), WORLD_EDGE))
    except (ValueError, OverflowError):
        return None
