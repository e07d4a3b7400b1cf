"""The bounds on the rows, as one list. A row is a node's total, or its total over time."""

import numpy as np

from secinvest.common.arrays import Floats, summed
from secinvest.model.problem import Problem

_PINNED = 1e-10  # bounds this close are one equation, since no interior lies between them


def node_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """Nodes are numbered targets first, then sources."""
    targets, sources = problem.targets, problem.sources
    reachable = np.where(targets.upper <= problem.ceiling, targets.upper, np.inf)
    return np.r_[targets.lower, sources.lower], np.r_[reachable, sources.upper]


class Bounds:
    """Bound i says `sign[i] * (limit[i] - rows[row[i]]) >= 0`."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        pinned = lower >= upper * (1 - _PINNED)
        capped = np.flatnonzero(np.isfinite(upper) & ~pinned)
        floored = np.flatnonzero((lower > 0) & ~pinned)
        self.row = np.r_[capped, floored]
        self.sign = np.r_[np.ones(len(capped)), -np.ones(len(floored))]
        self.limit = np.r_[upper[capped], lower[floored]]
        self.pinned, self.pinned_at = np.flatnonzero(pinned), upper[pinned]
        self._rows, self.pairs = len(lower), slice(len(self.row))

    def slack(self, rows: Floats) -> Floats:
        return self.sign * (self.limit - rows[self.row])

    def by_row(self, values: Floats) -> Floats:
        return summed(self.row, values, self._rows)
