"""Numba kernels that are compiled only once the work at hand is worth the wait."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

_INTERPRETED_LINKS = 200_000  # a second or two of plain Python
_SMALL = 1_000  # links; a larger network will call often enough to compile at once


class Kernel:
    """A loop over links, run as plain Python until the process has done enough to compile it.

    Compiled code is cached on disk. The first argument must have one entry a link.
    """

    links_done = 0

    def __init__(self, function: Callable[..., Any], parallel: bool = False) -> None:
        self._plain, self._parallel = function, parallel

    @staticmethod
    def always_compile() -> None:
        """For timings, which would otherwise depend on what the process did before."""
        Kernel.links_done = _INTERPRETED_LINKS + 1

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        import numba

        options: Any = {"parallel": self._parallel, "error_model": "numpy", "nogil": True}
        try:
            return numba.njit(cache=True, **options)(self._plain)
        except RuntimeError:  # nowhere to write a cache
            return numba.njit(**options)(self._plain)

    def __call__(self, *arguments: Any) -> Any:
        if Kernel.links_done <= _INTERPRETED_LINKS:
            links = len(arguments[0])
            Kernel.links_done += links if links <= _SMALL else _INTERPRETED_LINKS + 1
        if Kernel.links_done > _INTERPRETED_LINKS:
            return self._compiled(*arguments)
        with np.errstate(all="ignore"):
            return self._plain(*arguments)


def threaded(function: Callable[..., Any]) -> Kernel:
    return Kernel(function, parallel=True)
