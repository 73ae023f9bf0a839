"""What an unknown block probably is, by its name."""

from __future__ import annotations

import re
from typing import NamedTuple


class Guess(NamedTuple):
    like: str
    """A vanilla block."""
    endings: str
    """A regular expression for how the last word of the name ends."""
    terrain: bool = False
    plant: bool = False


# The first that matches counts: a cobblestone or a lodestone is no rock, and a core is no ore.
_GUESSES = (
    Guess("oak_leaves", "leaves|^leaf|foliage"),
    Guess("oak_log", "^logs?|wood|^stem|hyphae|^bark|^trunk"),
    Guess("oak_planks", "planks?"),
    Guess("stone_slab", "slabs?"),
    Guess("stone_stairs", "stairs?"),
    Guess("glass", "glass"),
    Guess("glass_pane", "^pane"),
    Guess("oak_fence", "fence"),
    Guess("ladder", "ladder"),
    Guess("stone_bricks", "bricks?|^tiles?|cobblestone|lodestone|grindstone|waystone|gravestone|tombstone"),
    Guess("iron_ore", "^ores?", terrain=True),
    Guess("stone", "stone|rock|slate|granite|diorite|andesite|basalt|marble|tuff|chalk|shale|gneiss|schist|gabbro|"
          "rhyolite|dacite|dolomite|quartzite|scoria|netherrack", terrain=True),
    Guess("dirt", "dirt|soil|^mud|clay|loam|^peat|podzol|nylium|mycelium", terrain=True),
    Guess("gravel", "gravel|^sand|^silt", terrain=True),
    Guess("fern", "flowers?|^plants?|sapling|fern|bush|shrub|^vines?|sprouts?|mushroom|^reeds?|^weeds?|tallgrass|"
          "petals|^rose|^lily|tulip|orchid|daisy", plant=True),
)  # fmt: skip
_GRASS_BLOCK = Guess("grass_block", "", terrain=True)
_TUFT = Guess("fern", "", plant=True)
_WORKED = {"polished", "chiseled", "carved", "cut", "smooth"}


def guess(name: str) -> Guess | None:
    # Before 1.13, mods numbered their blocks (leaves_3) and put the kind first (blockOre, ore_copper).
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+", name.rpartition(":")[2])]
    is_cube = "block" in words
    words = [word for word in words if word != "block"]
    if not words:
        return None
    if words[-1] == "grass":
        # Some mods call their grass block just that, and to take it for a plant would unroof the caves under it.
        return _GRASS_BLOCK if is_cube else _TUFT if {"tall", "short"} & set(words) else None
    last = "ore" if words[0] == "ore" else words[-1]
    found = next((kind for kind in _GUESSES if re.search(f"(?:{kind.endings})$", last)), None)
    if found is None or (found.plant and is_cube) or last in ("redstone", "glowstone"):
        return None
    return None if found.terrain and _WORKED & set(words) else found
