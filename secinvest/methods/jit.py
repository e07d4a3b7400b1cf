"""Numba kernels that are compiled only once the work at hand is worth the wait.

They are serial and release the GIL. Numba's own threads would not survive a fork, and its fallback
threading layer aborts when two threads call it.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

_INTERPRETED_LINKS = 200_000  # a second or two of plain Python
_SMALL = 1_000  # links; a larger network will call often enough to compile at once


class Kernel:
    """A loop over links, run as plain Python until the process has done enough to compile it.

    Compiled code is cached on disk. The first argument must have one entry a link.
    """

    links_done = 0

    def __init__(self, function: Callable[..., Any]) -> None:
        self._plain, self._compiled = function, None

    @staticmethod
    def always_compile() -> None:
        """For timings, which would otherwise depend on what the process did before."""
        Kernel.links_done = _INTERPRETED_LINKS + 1

    def __call__(self, *arguments: Any) -> Any:
        if Kernel.links_done <= _INTERPRETED_LINKS:
            links = len(arguments[0])
            Kernel.links_done += links if links <= _SMALL else _INTERPRETED_LINKS + 1
        if Kernel.links_done <= _INTERPRETED_LINKS:
            with np.errstate(all="ignore"):
                return self._plain(*arguments)
        try:
            return (self._compiled or self._compile(cache=True))(*arguments)
        except MemoryError:
            raise
        except Exception:  # a damaged or unwritable cache fails in many ways, all before the call
            with suppress(Exception):
                (fresh := self._compile(cache=True)).recompile()  # which empties the cache
                return fresh(*arguments)
            return self._compile(cache=False)(*arguments)

    def _compile(self, cache: bool) -> Any:
        import numba

        self._compiled = compiled = numba.njit(cache=cache, error_model="numpy", nogil=True)(
            self._plain
        )
        return compiled
