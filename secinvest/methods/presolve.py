"""Drops the links that carry nothing at an optimum, for the centralized methods."""

from dataclasses import replace

import numpy as np

from secinvest.common.arrays import Floats, Ints
from secinvest.model.exchange import Exchange
from secinvest.model.problem import Problem
from secinvest.proof.certificate import Duals
from secinvest.proof.ledger import Ledger


class Presolved:
    """`problem` has only links worth using, and only nodes that have such links."""

    def __init__(self, full: Problem, keep_all: bool) -> None:
        targets, sources = full.targets, full.sources
        first_unit = targets.spread(full.facing(1.0).marginal(np.zeros(len(targets))))
        first_unit += full.utilities.slope(np.zeros(full.links))
        needed = targets.spread(targets.lower > 0) | sources.spread(sources.lower > 0)
        open_ = targets.spread(targets.upper > 0) & sources.spread(sources.upper > 0)
        self._live = open_ & (needed | (first_unit > 0))
        self._full = self.problem = full
        self.targets: Ints | slice = slice(None)
        whole = self._live.all() and targets.degree.all() and sources.degree.all()
        if whole or keep_all:
            return
        # A period without links still holds stock and money.
        live_targets, self.targets = targets.with_links(self._live, bool(full.horizon))
        live_sources, self._sources = sources.with_links(self._live, bool(full.horizon))
        self.problem = replace(
            full,
            targets=live_targets,
            sources=live_sources,
            losses=full.losses.take(self.targets),
            utilities=full.utilities.take(self._live),
            ceiling=full.ceiling[self.targets],
            exchange=Exchange(),
            attacker=None,  # it weighs the dropped targets too
        )

    def expand(self, plan: Floats, duals: Duals) -> tuple[Floats, Duals]:
        """A plan and duals of `problem`, as those of the full problem."""
        if self.problem is self._full:
            return plan, duals
        full_plan, full_prices = np.zeros(self._full.links), np.zeros(len(self._full.sources))
        full_plan[self._live], full_prices[self._sources] = plan, duals.prices
        return full_plan, replace(duals, prices=full_prices)


def presolved(problem: Problem, ledger: Ledger, keep_all: bool = False) -> Presolved | None:
    """None if no link is worth using. The ledger then has the empty plan."""
    if (reduced := Presolved(problem, keep_all)).problem.links:
        return reduced
    ledger.record(1, ledger.offer(np.zeros(problem.links), Duals.none(problem)))
    return None
