"""A file of rules for the blocks of mods, ready to be edited."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from world_io.blocks.guesses import guess

_HEADER = """\
# Blocks that cavelight does not know, those that matter most first. Use this file with --mod-blocks.
# Each `like` is a guess from the name: read it through. Lights are placed on what is like stone, ore or soil.
# To keep them off a block, add `natural = false`. For a lamp, add `emission = 15` or its true level.
# A block that is commented out stays unknown: it stops light, and holds none.
version = 1

[blocks]
"""
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_.|/-]+:[A-Za-z0-9_.:|/-]+")
"""Names come from the world. Any other could break out of its quotes, or be taken for a pattern."""
_SHARE_OF_ROCK, _MANY_FLOORS = 1 / 3, 200
"""A block whose name tells nothing is offered as stone if it has this much of all the weight, and this much in all."""


def suggested_mod_blocks(unknown: Mapping[str, int] | Iterable[str]) -> str:
    """Return the text of a mods.toml, given unknown blocks with their weights, or in the order of their weights."""
    weights = dict(unknown) if isinstance(unknown, Mapping) else dict.fromkeys(unknown, 0)
    total = sum(weights.values())
    text = _HEADER
    for name in sorted(filter(_PLAIN_NAME.fullmatch, weights), key=lambda name: -weights[name]):
        if kind := guess(name):
            text += f'\n[blocks."{name}"]\nlike = "{kind.like}"\n'
        elif weights[name] > _SHARE_OF_ROCK * total and weights[name] >= _MANY_FLOORS:
            text += f'\n[blocks."{name}"]\nlike = "stone"  # Its name tells nothing, but many floors touch it.\n'
        else:
            text += f'\n# [blocks."{name}"]\n# like = "stone"\n'
    return text
