"""The game's commands that place and remove one light, each guarded so that nothing else can be overwritten."""

from __future__ import annotations

from bridge.errors import BadInput
from world_io import versions
from world_io.blocks.lamps import LEGACY_TORCH_DATA, Light
from world_io.blocks.state import is_id, name_of, properties_of
from world_io.blocks.traits import legacy_name
from world_io.geometry import Position
from world_io.rules import Rules


def at(position: Position) -> str:
    return "{:d} {:d} {:d}".format(*position)


def checked(name: str) -> str:
    """Names of blocks and dimensions come from worlds, and a world can hold any text."""
    if not is_id(name):
        raise BadInput(f"{name[:60]!r} is not a plain name, so it cannot go into a command")
    return name


class JavaCommands:
    """1.13 and later."""

    chain_limit = 10_000
    """Lines in one function. The game stops at 65,536 steps, and a guarded line can count as five."""

    def __init__(self, dimension: str) -> None:
        self.within = f"execute in {checked(dimension)}"

    def test(self, position: Position, block: str) -> str:
        return f"{self.within} if block {at(position)} {block}"

    def place(self, light: Light) -> str:
        # `keep` alone would hang a torch in mid-air.
        guard = self.test(light.support_position, checked(light.support))
        return f"{guard} run setblock {at(light.position)} {light.block} keep"

    def remove(self, light: Light) -> str:
        return f"{self.test(light.position, light.block)} run setblock {at(light.position)} {light.replaces}"


class LegacyCommands:
    """1.12. They act in the dimension of the player who runs them."""

    chain_limit = 10_000

    def place(self, light: Light) -> str:
        guard = f"{at(light.support_position)} {legacy_name(light.support) or checked(light.support)} -1"
        return (
            f"execute @s ~ ~ ~ detect {guard} setblock {at(light.position)} torch {LEGACY_TORCH_DATA[light.side]} keep"
        )

    def remove(self, light: Light) -> str:
        guard = f"{at(light.position)} torch {LEGACY_TORCH_DATA[light.side]}"
        return f"execute @s ~ ~ ~ detect {guard} setblock {at(light.position)} air"


class BedrockCommands:
    """1.20.10 and later. They act in the dimension of the player who runs them."""

    chain_limit = 3_000
    _NO_SUPPORT = ("air", "water", "flowing_water", "lava", "flowing_lava")

    def block(self, light: Light) -> str:
        name = name_of(light.block).removeprefix("minecraft:").replace("wall_", "")
        if name.endswith("torch"):
            # Bedrock names the side of the support, where Java names the opposite one.
            return f'{name} ["torch_facing_direction"="{"top" if light.side == "down" else light.side}"]'
        if name == "light":
            return 'light_block ["block_light_level"=15]'
        return f'{name} ["hanging"={properties_of(light.block)["hanging"]}]'

    def place(self, light: Light) -> str:
        # A plan has Java's name for the support, and Bedrock's may differ.
        guards = " ".join(f"unless block {at(light.support_position)} {name}" for name in self._NO_SUPPORT)
        return f"execute {guards} run setblock {at(light.position)} {self.block(light)} keep"

    def remove(self, light: Light) -> str:
        return f"execute if block {at(light.position)} {self.block(light)} run setblock {at(light.position)} air"


def commands_for(rules: Rules, live_id: str = "") -> JavaCommands | LegacyCommands | BedrockCommands:
    """`live_id` is a server's name for the dimension, where that is not the save's."""
    if rules.edition == "bedrock":
        return BedrockCommands()
    return LegacyCommands() if rules.data_version < versions.PALETTES else JavaCommands(live_id or rules.dimension)
