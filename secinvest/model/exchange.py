"""How values travel between the two ends of the links."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from secinvest.common.arrays import Floats, Mask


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


class SomeLinks(Exchange):
    """An exchange over the links that `chosen` marks on the sources' side."""

    def __init__(self, whole: Exchange, chosen: Mask) -> None:
        self._whole, self._at_sources = whole, chosen
        self.at_targets = whole.to_targets(chosen.astype(float)) > 0
        self.rank, self.size = whole.rank, whole.size

    def to_targets(self, values: Floats) -> Floats:
        return self._whole.to_targets(_placed(values, self._at_sources))[self.at_targets]

    def to_sources(self, values: Floats) -> Floats:
        return self._whole.to_sources(_placed(values, self.at_targets))[self._at_sources]

    def sum(self, *scalars: float) -> Floats:
        return self._whole.sum(*scalars)

    def threads(self) -> int:
        return self._whole.threads()

    def collect(self, names: Sequence[str]) -> list[str]:
        return self._whole.collect(names)


def _placed(values: Floats, where: Mask) -> Floats:
    whole = np.zeros(len(where))
    whole[where] = values
    return whole
