"""How values travel between the two ends of the links."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from secinvest.common.arrays import Floats


class Exchange:
    """The exchange of a single process, which holds both ends of every link."""

    rank = 0
    size = 1

    def to_targets(self, values: Floats) -> Floats:
        """Per-link values held by sources, as their targets see them. Treat it as read-only."""
        return values

    def to_sources(self, values: Floats) -> Floats:
        """Per-link values held by targets, as their sources see them. Treat it as read-only."""
        return values

    def sum(self, *scalars: float) -> Floats:
        """Each scalar summed over all processes, the same on every one."""
        return np.array(scalars, float)

    def each(self, scalar: float) -> Floats:
        """Every process's scalar, by rank."""
        return self.sum(*np.where(np.arange(self.size) == self.rank, scalar, 0))

    def threads(self) -> int:
        """This process's share of the machine's cores."""
        return os.cpu_count() or 1

    def collect(self, names: Sequence[str]) -> list[str]:
        """Every process's names, for an error message."""
        return list(names)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Around work that may fail on one process alone: if it does, all of them raise."""
        yield
