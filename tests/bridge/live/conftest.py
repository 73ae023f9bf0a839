import pytest

from tests.bridge.live.java_stand_in import StandIn
from tests.bridge.live.running import CAVERN
from tests.commands import faults_in


@pytest.fixture
def stand_in(world):
    """A server of the demo world. Nothing may be overwritten in it, and mecha has to accept every command."""
    server = StandIn(world.parent)
    server.game.players["Alex"] = CAVERN
    yield server
    server.stop()
    assert server.game.overwritten == []
    assert all(command.startswith("minecraft:execute in") for command in server.game.rejected)
    for version in ("1.16", "1.21", "26.1"):
        assert faults_in([command.removeprefix("minecraft:") for command in server.commands], version) == []
