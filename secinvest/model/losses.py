"""The targets' losses as functions of what they receive."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from secinvest.common.arrays import TINY, Floats, Ints, Mask, falling_root
from secinvest.model.curves import Curves


@dataclass(frozen=True)
class Losses:
    """The terms of (1) and (3), with the defence -log p(t) = `base + power * curve(rate * t)`.

    Every attack model has this form; (5) is the linear curve.
    A target that cannot be attacked has `loss` 0 here.
    """

    loss: Floats
    base: Floats
    power: Floats
    rate: Floats
    gamma: Floats
    curves: Curves

    def take(self, which: Ints | Mask | slice) -> "Losses":
        arrays = (self.loss, self.base, self.power, self.rate, self.gamma)
        loss, base, power, rate, gamma = (array[which] for array in arrays)
        return Losses(loss, base, power, rate, gamma, self.curves.take(which))

    def defence(self, t: Floats) -> Floats:
        """a(t) = -log p(t)."""
        return np.maximum(self.base + self.power * self.curves.value(self.rate * t), 0)

    def true(self, t: Floats) -> Floats:
        """U p(t), the terms of (1)."""
        return self.loss * np.exp(-self.defence(t))

    def perceived(self, t: Floats) -> Floats:
        """U w(p(t)), the terms of (3), under Prelec's w(p) = exp(-(-log p)^gamma) of (2)."""
        return self.loss * np.exp(-(self.defence(t) ** self.gamma))

    @cached_property
    def log_factor(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.loss) + np.log(self.gamma * self.power * self.rate)

    def log_marginal(self, t: Floats) -> tuple[Floats, Floats]:
        """The log of the marginal loss -U dw/dt of (7), and how fast that log falls."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            a = np.maximum(self.defence(t), TINY)
            log_a = np.log(a)
            weighted = np.exp(self.gamma * log_a)
            level = self.log_factor + (self.gamma - 1) * log_a - weighted
            fall = (1 - self.gamma + self.gamma * weighted) / a * self.power
            if not self.curves.linear:
                z = np.maximum(self.rate * t, TINY)
                slope = np.maximum(self.curves.slope(z), 0)
                level, fall = level + np.log(slope), fall * slope + self.curves.bend(z)
            return level, fall * self.rate

    def marginal(self, t: Floats) -> Floats:
        return np.exp(np.minimum(self.log_marginal(t)[0], 690))

    def log_marginal_by_gamma(self, t: Floats) -> Floats:
        """The derivative of `log_marginal` in gamma."""
        a = np.maximum(self.defence(t), TINY)
        return 1 / self.gamma + np.log(a) * (1 - a**self.gamma)

    def demand(
        self, log_price: Floats, low: Floats, high: Floats, start: Floats
    ) -> tuple[Floats, Floats]:
        """The totals in [low, high] at which marginal loss meets a price, and error bounds."""
        wanted = self.log_marginal(low)[0] > log_price
        total, error = np.where(wanted, high, low), np.zeros(len(low))
        inside = np.flatnonzero(wanted & (self.log_marginal(high)[0] < log_price))
        losses, log_price = self.take(inside), log_price[inside]

        def excess(t: Floats, which: Ints) -> tuple[Floats, Floats]:
            level, fall = (losses if len(t) == len(inside) else losses.take(which)).log_marginal(t)
            return level - log_price[which], fall

        noise = 4e-15 * (4 + np.abs(log_price) + np.abs(losses.log_factor))
        total[inside], error[inside] = falling_root(
            excess, low[inside], high[inside], start[inside], noise
        )
        return total, error
