"""From a chat line to the last torch, with the bridge in a process of its own and the stand-in's time left out."""

import subprocess
import time

from benchmarks.measure import command, target
from tests.bridge.live.java_stand_in import StandIn
from tests.bridge.live.running import wait_for
from tests.bridge.live.test_rcon import REAL_CAVE, say
from tests.shared import copy_world


def main(scratch):
    copy_world("java-1.19.4", scratch).rename(scratch / "world")
    server = StandIn(scratch)
    with subprocess.Popen(command("serve", "--server-dir", scratch), stderr=subprocess.PIPE, text=True) as bridge:
        next(line for line in bridge.stderr if "listening" in line)
        for label, place in ("first request, largest cavern", REAL_CAVE), ("second request, tunnels", (83, -6, 54)):
            server.game.players["Alex"], server.busy_seconds, started = place, 0.0, time.perf_counter()
            say(scratch, "!light 32")
            wait_for(lambda: server.game.told)
            seconds, (_, reply) = time.perf_counter() - started - server.busy_seconds, server.game.told.pop()
            target(reply.startswith("Placed") and seconds <= 2, f"{label}: {seconds:.2f} s. {reply}")
            time.sleep(2)
        bridge.terminate()
    server.stop()
