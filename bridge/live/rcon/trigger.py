"""`/trigger light`: a way to ask that needs no log and cannot be forged."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from bridge.live.interface import Message

_WORDS = {1: "", -1: "undo", -2: "preview", -3: "check", -4: "cancel", -5: "next"}


class Trigger:
    def __init__(self, run: Callable[[str], str]) -> None:
        self._run = run
        self._enabled: set[str] = set()
        self.usable = True
        run("scoreboard objectives add light trigger")

    def enable(self, player: str) -> None:
        # An objective of that name may be a datapack's, and then its scores are not ours to reset.
        if "trigger-objectives" in self._run(f"scoreboard players enable {player} light"):
            self.usable = False

    def _score(self, player: str) -> int:
        score = re.search(r" has (-?\d{1,10}) \[light\]$", self._run(f"scoreboard players get {player} light"))
        return int(score[1]) if score else 0

    def poll(self, players: Iterable[str]) -> list[Message]:
        messages = []
        for player in players:
            is_new = player not in self._enabled
            if is_new:
                self.enable(player)
                self._enabled.add(player)
            if not self.usable:
                break
            value = self._score(player)
            # The reply shows a display name, so only a second asking tells it from one meant for another client.
            if value and value == self._score(player):
                self._run(f"scoreboard players reset {player} light")
                # A score from before we listened is an old request.
                if not is_new:
                    messages.append(Message(player, f"!light {_WORDS.get(value, value if value > 0 else 'help')}"))
            # `/trigger light set 0` uses up the permission and leaves no trace, so it is renewed each time.
            self.enable(player)
        return messages
