"""Puts Ctrl-C off until a safe moment. Every handler is put back afterwards."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def _handled(number: int, handler: Any) -> Iterator[None]:
    # Only the main thread has handlers, and one that was set outside Python cannot be put back.
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(number) is None
    ):
        yield
        return
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


def _as_ctrl_c(number: int, frame: Any) -> None:
    """Calls the handler of Ctrl-C itself, since a conic solver may be catching that signal."""
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)


def sigterm_as_ctrl_c() -> Any:
    """For the commands alone: a host program, such as a process pool, needs SIGTERM to kill."""
    return _handled(signal.SIGTERM, _as_ctrl_c)


@contextmanager
def ctrl_c_noted() -> Iterator[list[int]]:
    """Holds Ctrl-C back. The yielded list gains an entry each time it is pressed."""
    pressed: list[int] = []
    with _handled(signal.SIGINT, lambda number, frame: pressed.append(number)):
        yield pressed


def ctrl_c_ignored() -> Any:
    """Processes started meanwhile go on ignoring Ctrl-C, and leave it to their parent."""
    return _handled(signal.SIGINT, signal.SIG_IGN)
