"""The builds that a run left alone, as it names them."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from world_io.blocks.roles import Role
from world_io.geometry import Box, Position
from world_io.lighting.builds import Builds
from world_io.lighting.landmarks import Landmarks, Mask
from world_io.volume import Cells

KINDS = ("building", "camp", "base", "machine", "farm")
"""A build that is several of these goes by the last."""
_KIND_OF_ROLE = {Role.FURNITURE: "camp", Role.HOME: "base", Role.MACHINE: "machine"}
_SAME_BUILD = 4
"""Parts that are this close belong together."""


class Build(NamedTuple):
    position: Position
    """That of its most telling block."""
    box: Box
    kind: str
    floors: int
    """Those in the rules' scope that are in it or next to it."""
    dark_floors: int
    """Those in it that stay dark."""

    def as_json(self) -> dict[str, Any]:
        return {
            "position": list(self.position),
            "box": list(self.box),
            "kind": self.kind,
            "dark_floors": self.dark_floors,
        }


def build_parts(landmarks: Landmarks, builds: Builds, floors: Cells, dark: Mask, core: Box) -> list[Build]:
    """Return what lies in `core` of each build, a part for each section of 16 x 16 x 16 blocks."""
    terrain = landmarks.terrain
    ranks_of_states = np.array([KINDS.index(_KIND_OF_ROLE.get(role, KINDS[0])) for role in Role])[landmarks.roles]
    near = builds.nearness[floors] > 0
    floors, dark = floors[near], dark[near] & builds.hold(floors[near])
    cells = np.concatenate([floors, builds.blocks, builds.farms.cells])
    ranks = np.concatenate(
        [
            np.full(len(floors), -1),
            ranks_of_states[terrain.states[builds.blocks]],
            np.full(len(builds.farms.cells), KINDS.index("farm")),
        ]
    )
    places = terrain.volume.positions(cells)
    members = np.flatnonzero(core.holds(places))
    if not len(members):
        return []
    x, y, z = places[members].T
    members = members[np.lexsort((z, y, x, -ranks[members], z >> 4, y >> 4, x >> 4))]
    section_starts = np.flatnonzero(np.diff(places[members] >> 4, axis=0).any(axis=1)) + 1
    parts = []
    for part in np.split(members, section_starts):
        its_floors = part[part < len(floors)]
        box = Box(*places[part].min(axis=0).tolist(), *places[part].max(axis=0).tolist())
        kind = KINDS[ranks[part[0]]] if ranks[part[0]] >= 0 else ""
        parts.append(Build(tuple(places[part[0]].tolist()), box, kind, len(its_floors), int(dark[its_floors].sum())))
    return parts


def merge_builds(parts: Iterable[Build]) -> list[Build]:
    """Join the parts from any tiles into builds, the darkest first. One with no floor in scope is dropped."""
    in_section = defaultdict(list)
    for part in parts:
        in_section[part.box.x1 >> 4, part.box.y1 >> 4, part.box.z1 >> 4].append(part)
    builds = []
    for section in sorted(in_section):
        while in_section[section]:
            group = [in_section[section].pop()]
            for part in group:
                group += _take_neighbours(part, in_section)
            builds.append(_joined(group))
    return sorted((build for build in builds if build.floors), key=lambda build: (-build.dark_floors, build.position))


def _take_neighbours(part: Build, in_section: dict[Position, list[Build]]) -> list[Build]:
    reach, taken = part.box.grown(_SAME_BUILD), []
    x_span, y_span, z_span = (range(reach[axis] >> 4, (reach[axis + 3] >> 4) + 1) for axis in range(3))
    for section in itertools.product(x_span, y_span, z_span):
        if others := in_section.get(section):
            taken += [other for other in others if other.box.overlap(reach)]
            others[:] = [other for other in others if not other.box.overlap(reach)]
    return taken


def _joined(parts: list[Build]) -> Build:
    leading = min(parts, key=lambda part: (-KINDS.index(part.kind) if part.kind else 1, part.position))
    corners = np.array([part.box for part in parts])
    return Build(
        position=leading.position,
        box=Box(*corners[:, :3].min(axis=0).tolist(), *corners[:, 3:].max(axis=0).tolist()),
        kind=leading.kind or KINDS[0],
        floors=sum(part.floors for part in parts),
        dark_floors=sum(part.dark_floors for part in parts),
    )
