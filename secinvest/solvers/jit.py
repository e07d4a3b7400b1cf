"""Numba kernels that are compiled only once the work at hand is worth the wait."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_INTERPRETED_LINKS = 100_000  # about a second of plain Python


class Kernel:
    """A loop over links, run as plain Python until the process has done enough to compile it.

    Compiled code is cached on disk. The first argument must have one entry a link.
    """

    links_done = 0

    def __init__(self, function: Callable[..., Any], parallel: bool = False) -> None:
        self._plain = function
        options = {"parallel": parallel, "error_model": "numpy", "nogil": True}
        try:
            self._compiled = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # nowhere to write a cache
            self._compiled = numba.njit(**options)(function)

    def __call__(self, *arguments: Any) -> Any:
        if Kernel.links_done <= _INTERPRETED_LINKS:
            # A large network will call many times, so it compiles at once.
            links = len(arguments[0])
            Kernel.links_done += links if links <= 1_000 else _INTERPRETED_LINKS + 1
        if Kernel.links_done > _INTERPRETED_LINKS:
            return self._compiled(*arguments)
        with np.errstate(all="ignore"):
            return self._plain(*arguments)


def threaded(function: Callable[..., Any]) -> Kernel:
    return Kernel(function, parallel=True)
