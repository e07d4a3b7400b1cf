"""The targets' losses as functions of what they receive."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from secinvest.model.arrays import TINY, Floats, Ints, Mask, falling_root
from secinvest.model.curves import Curves

_FEW_GAMMAS = 20


@dataclass(frozen=True)
class Losses:
    """Perceived loss `loss * exp(-a^gamma)`, with `a(t) = base + power * curve(rate * t)`.

    Every attack model has this form. A target that cannot be attacked has `loss` 0 here.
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
        return self.loss * np.exp(-self.defence(t))

    def perceived(self, t: Floats) -> Floats:
        return self.loss * np.exp(-(self.defence(t) ** self.gamma))

    def felt_defence_expression(self, t: Any, centre: Floats) -> tuple[Any, list[Any]]:
        """a(t)^gamma for CVXPY, well scaled near t = `centre`, with the constraints it needs."""
        import cvxpy as cp

        shape = self.curves.expression(cp.multiply(self.rate, t), self.rate * centre)
        defence = self.base + cp.multiply(self.power, shape)
        if (self.gamma == 1).all():
            return defence, []
        size = np.maximum(self.defence(centre), 1e-3)
        ratio = cp.multiply(1 / size, defence)
        felt = cp.Variable(len(size))
        gammas = np.unique(self.gamma)
        # CVXPY's power() rounds its exponent to a fraction, so it serves only where that is exact.
        fractions = [g for g in gammas if abs(Fraction(g).limit_denominator(100) - g) < 1e-15]
        simple = fractions if len(fractions) <= _FEW_GAMMAS else [1.0]
        constraints = [
            felt[which] <= cp.power(ratio[which], gamma)
            for gamma in simple
            if len(which := np.flatnonzero(self.gamma == gamma))
        ]
        if len(which := np.flatnonzero(~np.isin(self.gamma, simple))):
            # u log u <= gamma u log r says u <= r^gamma, for a whole vector of exponents.
            u, gamma, floor = felt[which], self.gamma[which], cp.Variable(len(which))
            entropy = cp.multiply(gamma, cp.rel_entr(u, floor)) - cp.multiply(1 - gamma, cp.entr(u))
            constraints += [floor <= ratio[which], entropy <= 0]
        return cp.multiply(size**self.gamma, felt), constraints

    @cached_property
    def log_factor(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.loss) + np.log(self.gamma * self.power * self.rate)

    def log_marginal(self, t: Floats) -> tuple[Floats, Floats]:
        """The log of the perceived loss that one more unit saves, and how fast that log falls."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            a = np.maximum(self.defence(t), TINY)
            log_a = np.log(a)
            felt = np.exp(self.gamma * log_a)
            level = self.log_factor + (self.gamma - 1) * log_a - felt
            fall = (1 - self.gamma + self.gamma * felt) / a * self.power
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
        total, doubt = np.where(wanted, high, low), np.zeros(len(low))
        inside = np.flatnonzero(wanted & (self.log_marginal(high)[0] < log_price))
        losses, log_price = self.take(inside), log_price[inside]

        def excess(t: Floats, which: Ints) -> tuple[Floats, Floats]:
            level, fall = (losses if len(t) == len(inside) else losses.take(which)).log_marginal(t)
            return level - log_price[which], fall

        noise = 4e-15 * (4 + np.abs(log_price) + np.abs(losses.log_factor))
        total[inside], doubt[inside] = falling_root(
            excess, low[inside], high[inside], start[inside], noise
        )
        return total, doubt
