import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.bridge.live.running import free_port, number_in, running, wait_for
from tests.builders import slow_light
from tests.shared import npm_package, program


class Game:
    def __init__(self, process):
        self.process, self.greeting = process, process.stdout.readline().strip()

    def say(self, message, sender="Big Alex", kind="chat"):
        print(
            json.dumps({"type": kind, "sender": sender, "receiver": "", "message": message}),
            file=self.process.stdin,
            flush=True,
        )

    def state(self):
        print("state", file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


@contextmanager
def game(live, address, version="V1_1_0", mode="plain"):
    wait_for(lambda: live.server._listener)
    line = [
        program("node"),
        Path(__file__).with_name("bedrock_game.mjs"),
        npm_package("mcpews"),
        address,
        version,
        mode,
    ]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Game(process)


@pytest.mark.parametrize(("version", "mode"), [("V1_1_0", "plain"), ("V1_1_0", "encrypted"), ("V0_0_1", "encrypted")])
def test_light_and_undo_through_mcpews(version, mode):
    port = free_port()
    with running(False, bedrock=str(port)) as live, game(live, f"ws://127.0.0.1:{port}", version, mode) as played:
        played.say("!light", sender="Eve")
        played.say("!light", sender='Eve" run op @a "')
        played.say("!light", kind="say")
        played.say("!light help")
        played.say("!light preview 40")
        live.reply("It would take")
        assert played.state()["placed"] == {}

        played.say("!light 40")
        count, state = number_in(live.reply("Placed")), played.state()
        placed = {tuple(map(int, place.split(","))): block for place, block in state["placed"].items()}
        assert placed.keys() == live.journalled() and len(placed) == count < 8
        light = slow_light(dict.fromkeys(placed, 14), lambda at: 1 if 10 <= at[1] <= 14 and abs(at[2]) <= 4 else 15)
        assert all((x, 10, z) in light for x in range(-30, 31) for z in range(-4, 5))
        assert 50 < state["mostInFlight"] <= 100 and state["encrypted"] == (mode == "encrypted")

        played.say("!light 40")
        live.reply("Nothing to place")
        played.say("!light undo")
        assert number_in(live.reply("Removed")) == count
        assert (played.state()["placed"], played.state()["rejected"]) == ({}, [])


def test_the_secret_browsers_and_a_game_that_comes_back(monkeypatch, cli):
    port, secret = free_port(), "a-long-enough-secret"
    assert "SECRET" in cli("serve", "--check", "--bedrock", f"0.0.0.0:{port}", status=2).err
    with running(False, bedrock=f"127.0.0.1:{port}", bedrock_secret=secret) as live:
        with game(live, f"ws://127.0.0.1:{port}/guess") as played:
            assert played.greeting == "refused"
        with pytest.raises(InvalidStatus):
            connect(f"ws://127.0.0.1:{port}/{secret}", origin="https://example.org").close()
        for _ in range(2):
            with game(live, f"ws://127.0.0.1:{port}/{secret}") as played:
                played.say("!light undo")
                live.reply("You have nothing")
