"""Which built blocks the generator placed: by the save's records of structures, and by blocks that give one away."""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from world_io.blocks.roles import Generated, Role, generated_kinds
from world_io.geometry import WORLD_EDGE, Box
from world_io.lighting.landmarks import Landmarks, Mask, has_nearby
from world_io.volume import Cells, Positions, Volume

SIGN_RADIUS = 4
"""As far as a dungeon's walls are from its spawner."""
_WITHOUT_MONSTERS = ("minecraft:ancient_city", "minecraft:trial_chambers")
NO_RECORDS = (
    "This world has no records of its structures that cavelight can read, so builds were told from them by their "
    "blocks alone. A village or a temple may be named as a build, and ancient cities and trial chambers count as dark"
)


class Origins(NamedTuple):
    """The cells of the blocks that are not terrain, by who placed them."""

    by_players: Cells
    generated: Cells
    like_rock: Cells
    """The generated masonry that may hold a light."""


def origins(landmarks: Landmarks) -> Origins:
    terrain = landmarks.terrain
    # A dungeon's mossy floor is wild as a boulder is, but holds a light like the rest of the dungeon.
    is_masonry = np.isin(landmarks.roles, (Role.RUBBLE, Role.MASONRY)) | landmarks.called(("mossy_cobblestone",))
    cells = landmarks.find(is_masonry | (landmarks.roles >= Role.FURNITURE))
    states = terrain.states[cells]
    generated, in_cave = np.zeros(len(cells), np.bool_), np.zeros(len(cells), np.bool_)
    boxes = _recorded_boxes(terrain.volume)
    for kind in generated_kinds() if len(cells) else ():
        its_own = landmarks.called(kind.blocks) & ~landmarks.called(kind.never)
        open_questions = np.flatnonzero(its_own[states] & ~generated)
        if len(open_questions):
            explained = open_questions[_belongs(landmarks, cells[open_questions], kind, boxes[kind])]
            generated[explained] = True
            in_cave[explained] = kind.cave
    return Origins(cells[~generated], cells[generated], cells[in_cave & is_masonry[states]])


@lru_cache(maxsize=1024)
def kind_of(structure: str) -> Generated:
    name = structure.removeprefix("minecraft:")
    return next(kind for kind in generated_kinds() if name in kind.structures)


def _recorded_boxes(volume: Volume) -> dict[Generated, list[Box]]:
    boxes = defaultdict(list)
    for piece in volume.structures:
        kind = kind_of(piece.structure)
        # Doors, steps and debris stick out of a piece by a block.
        box = piece.box.grown(1)
        boxes[kind].append(box._replace(y1=-WORLD_EDGE) if kind.legs else box)
    return boxes


def _belongs(landmarks: Landmarks, cells: Cells, kind: Generated, boxes: list[Box]) -> Mask:
    """Flag the cells that lie in a structure of one kind."""
    terrain = landmarks.terrain
    inside = in_any(boxes, terrain.volume.positions(cells))
    if kind.dimension in (None, terrain.rules.dimension):
        signs = landmarks.called(kind.signs)
        if not terrain.volume.keeps_structures:
            signs |= landmarks.called(kind.weak_signs)
        inside[~inside] = has_nearby(terrain, cells[~inside], signs, SIGN_RADIUS)
    return inside


def in_any(boxes: list[Box], positions: Positions) -> Mask:
    """Flag the positions that lie in any of many small boxes."""
    inside = np.zeros(len(positions), np.bool_)
    if not boxes:
        return inside
    order = np.argsort(positions[:, 0], kind="stable")
    x, y, z = positions[order].T.copy()
    corners = np.array(boxes)
    starts, ends = np.searchsorted(x, corners[:, 0]), np.searchsorted(x, corners[:, 3], side="right")
    for box, start, end in zip(boxes, starts.tolist(), ends.tolist(), strict=True):
        if start < end:
            ys, zs = y[start:end], z[start:end]
            inside[order[start:end][(box.y1 <= ys) & (ys <= box.y2) & (box.z1 <= zs) & (zs <= box.z2)]] = True
    return inside


def without_monsters(volume: Volume) -> list[Box]:
    """Return the boxes in which the game spawns no monsters, however dark they are."""
    return [piece.box for piece in volume.structures if piece.structure in _WITHOUT_MONSTERS]
