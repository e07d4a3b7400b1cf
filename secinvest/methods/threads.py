"""Runs the chunks of a kernel side by side, on helper threads that a forked child starts anew."""

import os
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

_jobs: dict[int, SimpleQueue] = {}  # by process
_helpers: list[threading.Thread] = []


def side_by_side(work: Callable[..., None], chunks: Sequence[Any]) -> None:
    """Calls `work` on each chunk, the first in this thread."""
    jobs, outcomes = _jobs.setdefault(os.getpid(), SimpleQueue()), SimpleQueue[Any]()
    for _ in range(len(chunks) - 1 - sum(helper.is_alive() for helper in _helpers)):
        (helper := threading.Thread(target=_serve, args=[jobs], daemon=True)).start()
        _helpers.append(helper)
    for chunk in chunks[1:]:
        jobs.put((work, chunk, outcomes))
    work(chunks[0])
    for error in filter(None, [outcomes.get() for _ in chunks[1:]]):
        raise error


def _serve(jobs: SimpleQueue) -> None:
    while True:
        work, chunk, outcomes = jobs.get()
        try:
            outcomes.put(work(chunk))
        except BaseException as error:
            outcomes.put(error)
        del work  # it holds a network's arrays
