"""Threads that share the work of one solve. The kernels release the GIL, so they run side by side."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_WORTH_A_THREAD = 100_000
"""Entries. Fewer are done sooner than they are handed over."""


class Crew:
    """Callers give it only tasks that do not depend on each other, so no result depends on its size."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1, "solver") if threads > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> list[_Result]:
        """Return the results in order. The caller works too, so a task may itself call `map`."""
        waiting = deque(enumerate(tasks))
        if not self._pool or len(waiting) < 2:
            return [work(task) for _, task in waiting]
        results: dict[int, _Result] = {}

        def drain() -> None:
            try:
                while True:
                    try:
                        number, task = waiting.popleft()
                    except IndexError:
                        return
                    results[number] = work(task)
            finally:
                # After an error, the other threads take nothing new.
                waiting.clear()

        helpers = [self._pool.submit(drain) for _ in range(min(self.threads, len(waiting)) - 1)]
        drain()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return [results[number] for number in range(len(results))]

    def given(self, entries: int) -> Crew:
        """Return this crew, or the caller alone if there is too little to share."""
        return self if entries >= 2 * _WORTH_A_THREAD else ALONE

    def shares(self, count: int, entries: int) -> list[slice]:
        """Cut `count` things that hold so many entries into a run for each thread."""
        runs = max(1, min(self.threads, entries // _WORTH_A_THREAD))
        return [slice(*ends) for ends in itertools.pairwise(count * run // runs for run in range(runs + 1))]


ALONE = Crew()
