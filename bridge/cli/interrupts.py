"""Ctrl-C, which has to end a command in the same way wherever it strikes."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


def raise_if_interrupted() -> None:
    """Raise again what a library has swallowed. Python drops an exception in a finaliser or a C callback."""
    if _pressed.is_set():
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn whatever follows from Ctrl-C into KeyboardInterrupt. numba makes a SystemError of it, for one."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        yield
        return
    report_unraisable = sys.unraisablehook

    def on_signal(*_: object) -> None:
        _pressed.set()
        raise KeyboardInterrupt

    def on_unraisable(details: Any) -> None:
        if not _pressed.is_set():
            report_unraisable(details)

    _pressed.clear()
    handler = signal.signal(signal.SIGINT, on_signal)
    sys.unraisablehook = on_unraisable
    try:
        yield
    except Exception:
        raise_if_interrupted()
        raise
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = report_unraisable
        _pressed.clear()
