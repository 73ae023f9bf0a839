"""Which built blocks the generator placed: by the save's records of structures, and by blocks that give one away."""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from world_io.blocks.roles import Generated, Role, generated_kinds
from world_io.geometry import WORLD_EDGE, Box
from world_io.lighting.landmarks import Landmarks, Mask, cells_around, has_nearby, offsets_in
from world_io.volume import Cells, Positions, Volume

_SIGN_RADIUS = 4
"""As far as a dungeon's walls are from its spawner."""
_CLOSE_ABOVE = offsets_in(Box(-1, 1, -1, 1, 2, 1))
_WITHOUT_MONSTERS = ("minecraft:ancient_city", "minecraft:trial_chambers")
NO_RECORDS = (
    "Some chunks keep few or no records of generated structures, so builds were told from them by blocks alone. "
    "A village or a temple may be named as a build"
)


class Origins(NamedTuple):
    """The cells of the blocks that are not terrain, by who placed them."""

    by_players: Cells
    like_rock: Cells
    """The generated masonry that may hold a light."""


def origins(landmarks: Landmarks) -> Origins:
    terrain = landmarks.terrain
    # A dungeon's mossy floor is wild as a boulder is, but holds a light like the rest of the dungeon.
    is_masonry = np.isin(landmarks.roles, (Role.RUBBLE, Role.MASONRY)) | landmarks.called(("mossy_cobblestone",))
    cells = landmarks.find(is_masonry | (landmarks.roles >= Role.FURNITURE))
    states, places = terrain.states[cells], terrain.volume.positions(cells)
    generated, in_cave = np.zeros(len(cells), np.bool_), np.zeros(len(cells), np.bool_)
    boxes = _recorded_boxes(terrain.volume)
    for kind in generated_kinds() if len(cells) else ():
        its_own = landmarks.called(kind.blocks) & ~landmarks.called(kind.never)
        open_questions = np.flatnonzero(its_own[states] & ~generated)
        if len(open_questions):
            belongs = _belongs(landmarks, cells[open_questions], places[open_questions], kind, boxes[kind])
            explained = open_questions[belongs]
            generated[explained] = True
            in_cave[explained] = kind.cave
    return Origins(cells[~generated], cells[in_cave & is_masonry[states]])


@lru_cache(maxsize=1024)
def kind_of(structure: str) -> Generated:
    name = structure.removeprefix("minecraft:")
    return next(kind for kind in generated_kinds() if name in kind.structures)


def _recorded_boxes(volume: Volume) -> dict[Generated, list[Box]]:
    boxes = defaultdict(list)
    for piece in volume.structures:
        # Doors, steps and debris stick out of a piece by a block.
        boxes[kind_of(piece.structure)].append(piece.box.grown(1))
    return boxes


def _belongs(landmarks: Landmarks, cells: Cells, places: Positions, kind: Generated, boxes: list[Box]) -> Mask:
    """Flag the cells that lie in a structure of one kind."""
    terrain, volume = landmarks.terrain, landmarks.terrain.volume
    inside = in_any(boxes, places)
    maybe_leg = ~inside & landmarks.called(kind.legs)[terrain.states[cells]]
    if maybe_leg.any():
        inside[maybe_leg] = in_any([box._replace(y1=-WORLD_EDGE) for box in boxes], places[maybe_leg])
    if inside.all() or kind.dimension not in (None, terrain.rules.dimension):
        return inside
    inside[~inside] = has_nearby(volume, cells[~inside], landmarks.named(kind.signs), _SIGN_RADIUS)
    inside[~inside] = _near_a_floor_of(volume, cells[~inside], landmarks.named(kind.floor_signs))
    if len(weak_signs := landmarks.named(kind.weak_signs)):
        unsure = np.flatnonzero(~inside)
        unsure = unsure[~has_records(volume, cells[unsure])]
        inside[unsure] = has_nearby(volume, cells[unsure], weak_signs, _SIGN_RADIUS)
    return inside


def _near_a_floor_of(volume: Volume, cells: Cells, signs: Cells) -> Mask:
    """Flag the cells that have some signs near them, none of which has another close above it."""
    near = has_nearby(volume, cells, signs, _SIGN_RADIUS)
    if near.any():
        above = cells_around(volume, signs, _CLOSE_ABOVE).reshape(len(signs), -1)
        in_walls = signs[np.isin(above, signs).any(axis=1)]
        near[near] = ~has_nearby(volume, cells[near], in_walls, _SIGN_RADIUS)
    return near


def has_records(volume: Volume, cells: Cells) -> Mask:
    """Flag the cells in whose chunks every generated structure is on record."""
    recorded = [chunk for chunk, facts in volume.chunks.items() if facts.keeps_structures]
    as_number = (1, 1 << 32)
    chunks = volume.positions(cells)[:, ::2] >> 4
    return np.isin(chunks @ as_number, np.array(recorded, np.int64).reshape(-1, 2) @ as_number)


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
