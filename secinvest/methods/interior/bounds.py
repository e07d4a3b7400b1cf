"""The bounds on the nodes' totals, as one list. Nodes are numbered targets first, then sources."""

import numpy as np

from secinvest.common.arrays import Floats, summed
from secinvest.model.problem import Problem

_PINNED = 1e-10  # bounds this close are one equation, since no interior lies between them


class Bounds:
    """Bound i says `sign[i] * (limit[i] - total[node[i]]) >= 0`."""

    def __init__(self, problem: Problem) -> None:
        targets, sources = problem.targets, problem.sources
        reachable = np.where(targets.upper <= problem.ceiling, targets.upper, np.inf)
        lower, upper = np.r_[targets.lower, sources.lower], np.r_[reachable, sources.upper]
        pinned = lower >= upper * (1 - _PINNED)
        capped = np.flatnonzero(np.isfinite(upper) & ~pinned)
        floored = np.flatnonzero((lower > 0) & ~pinned)
        self.node = np.r_[capped, floored]
        self.sign = np.r_[np.ones(len(capped)), -np.ones(len(floored))]
        self.limit = np.r_[upper[capped], lower[floored]]
        self.pinned, self.pinned_at = np.flatnonzero(pinned), upper[pinned]
        self._nodes, self.pairs = len(lower), slice(len(self.node))

    def slack(self, totals: Floats) -> Floats:
        return self.sign * (self.limit - totals[self.node])

    def by_node(self, values: Floats) -> Floats:
        return summed(self.node, values, self._nodes)
