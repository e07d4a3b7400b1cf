"""The sources' utilities as functions of what each link carries."""

from dataclasses import dataclass

import numpy as np

from secinvest.common.arrays import TINY, Floats, Ints, Mask, falling_root
from secinvest.model.curves import Curves


@dataclass(frozen=True)
class Utilities:
    """`weight * curve(amount)` for each link. The source's tau is already part of `weight`."""

    weight: Floats
    curves: Curves

    def take(self, which: Ints | Mask | slice) -> "Utilities":
        return Utilities(self.weight[which], self.curves.take(which))

    def value(self, amount: Floats) -> Floats:
        return self.weight * self.curves.value(amount)

    def slope(self, amount: Floats) -> Floats:
        if self.curves.linear:
            return self.weight
        return self.weight * self.curves.slope(np.maximum(amount, TINY))

    def demand(self, price: Floats, high: Floats, start: Floats) -> Floats:
        """The amounts in [0, high] at which marginal utility meets a price."""
        low = np.zeros(len(price))
        wanted = self.slope(low) > price
        amount = np.where(wanted, high, low)
        inside = np.flatnonzero(wanted & (self.slope(high) < price))

        def excess(x: Floats, which: Ints) -> tuple[Floats, Floats]:
            links = self.take(inside[which])
            slope = links.slope(x)
            return slope - price[inside[which]], slope * links.curves.bend(x)

        noise = 1e-15 * np.abs(price[inside])
        amount[inside] = falling_root(excess, low[inside], high[inside], start[inside], noise)[0]
        return amount
