"""Puts Ctrl-C off until a safe moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def ctrl_c_noted() -> Iterator[list[int]]:
    """Holds Ctrl-C back. The yielded list gains an entry each time it is pressed."""
    pressed: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield pressed
        return
    previous = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def ctrl_c_ignored() -> Iterator[None]:
    """Processes started meanwhile go on ignoring Ctrl-C, and leave it to their parent."""
    with ctrl_c_noted():
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        yield
