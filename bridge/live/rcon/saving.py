"""Making the server write its world, which is the only way to see it."""

from __future__ import annotations

import math
import time

from bridge.errors import Refused
from bridge.live.rcon.dispatcher import Dispatcher, quoted

BACKUP_WARNING = (
    "cavelight makes the server save, even after a backup's save-off. A backup that is copying the world just then "
    "can be damaged, so keep the two apart."
)
_TIMEOUT = 120
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0


class Saver:
    """A flush stalls the server, so one serves all who asked before it, and a slow one buys a longer pause."""

    def __init__(self, game: Dispatcher, timeout: float) -> None:
        self._game, self._timeout = game, max(_TIMEOUT, timeout)
        self._flushed = self._may_flush = -math.inf

    def forget(self) -> None:
        """The server may have been restarted."""
        self._flushed = -math.inf

    def flush(self, asked_at: float = math.inf) -> bool:
        """Have the files show all that happened until a `time.monotonic`. False if they did already."""
        if asked_at < self._flushed:
            return False
        time.sleep(max(0.0, self._may_flush - time.monotonic()))
        for _ in range(2):
            started = time.monotonic()
            reply = self._game.require("save-all flush", self._timeout)
            ended = time.monotonic()
            self._may_flush = ended + min(_LONGEST_PAUSE, max(_SHORTEST_PAUSE, 4 * (ended - started)))
            if "Saved the game" in reply:
                self._flushed = started
                return True
        raise Refused(f"the server could not save. It answers {quoted(reply)}. Check its disk space")
