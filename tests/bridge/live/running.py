"""A bridge in a thread, and ways to wait for it."""

import socket
import threading
import time
from contextlib import contextmanager

from bridge.live.adapters import make_server
from bridge.live.service import Service, journal_path
from bridge.plans.table import State
from bridge.settings import Settings
from bridge.writing.journal import Journal


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.01)
    return result


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Bridge:
    def __init__(self, **values):
        settings = Settings(**{"runs_per_minute": 99, "torches_per_second": 5000} | values)
        self.server, self.replies = make_server(settings, for_chat=True), []
        tell = self.server.tell
        self.server.tell = lambda player, text: (tell(player, text), self.replies.append((player, text)))[0]
        self.service, self.journal = Service(self.server, settings), journal_path(self.server, settings)

    def reply(self, *beginnings):
        """Wait for a reply that begins in one of some ways, and forget it."""
        try:
            found = wait_for(lambda: [one for one in self.replies if one[1].startswith(beginnings)])[0]
        except AssertionError:
            raise AssertionError(f"none of {self.replies} begins with {beginnings}") from None
        self.replies.remove(found)
        return found[1]

    def journalled(self):
        """Return the lights that the journal says are there, having checked that it is unsure of none."""
        with Journal(self.journal) as journal:
            tables = list(map(journal.lights, journal.runs()))
            assert not any(table.count([State.UNSURE]) for table in tables)
            return {light.position for table in tables for light in table.in_state([State.PLACED])}


@contextmanager
def running(connects=True, **settings):
    bridge = Bridge(**settings)
    (thread := threading.Thread(target=bridge.service.run, daemon=True)).start()
    try:
        assert not connects or bridge.service.listening.wait(120)
        yield bridge
    finally:
        bridge.service.stop()
        thread.join()


def number_in(reply):
    return int(reply.split()[1].replace(",", ""))
