"""Several periods. Each node becomes one node a period, and a node's periods lie side by side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from secinvest.common.arrays import Floats


@dataclass(frozen=True)
class Horizon:
    """stock_n = retention * stock_(n-1) + received_n, and a period's loss is its stock's."""

    periods: int
    retention: Floats  # 1 - decay, by target
    budgets: Floats  # what each source is given in each period
    carry: bool

    def stock(self, received: Floats) -> Floats:
        stock = self.by_period(received).copy()
        for n in range(1, self.periods):
            stock[:, n] += self.retention * stock[:, n - 1]
        return stock.ravel()

    def worth(self, stock_prices: Floats) -> Floats:
        """What a unit received is worth over the periods that it lasts: the adjoint of `stock`."""
        worth = self.by_period(stock_prices).copy()
        for n in reversed(range(self.periods - 1)):
            worth[:, n] += self.retention * worth[:, n + 1]
        return worth.ravel()

    def stock_prices(self, worth: Floats) -> Floats:
        """The inverse of `worth`."""
        prices = self.by_period(worth).copy()
        prices[:, :-1] -= self.retention[:, None] * prices[:, 1:]
        return prices.ravel()

    def against_budget(self, spent: Floats) -> Floats:
        """What counts against each period's limit: under `carry`, all that is spent so far."""
        return self.by_period(spent).cumsum(axis=1).ravel() if self.carry else spent

    @cached_property
    def limits(self) -> Floats:
        return self.against_budget(self.budgets)

    def affordable(self, spent: Floats) -> Floats:
        """`spent`, cut back wherever it would borrow from a later period."""
        kept, budgets, purse = (
            self.by_period(spent).copy(),
            self.by_period(self.budgets),
            np.zeros(1),
        )
        for n in range(self.periods):
            kept[:, n] = np.minimum(kept[:, n], purse + budgets[:, n])
            purse = (purse + budgets[:, n] - kept[:, n]) * self.carry
        return kept.ravel()

    def even_spending(self) -> Floats:
        """Under `carry`, half of each budget is spread over the periods that remain."""
        spread = self.by_period(self.budgets) / np.arange(self.periods, 0, -1)
        return (self.budgets + spread.cumsum(axis=1).ravel()) / 2 if self.carry else self.budgets

    def free_money(self, minima: Floats) -> Floats:
        """Under `carry`, the part of each budget that no minimum needs, now or later."""
        left = self.by_period(self.budgets - minima).cumsum(axis=1)
        lasting = np.minimum.accumulate(left[:, ::-1], axis=1)[:, ::-1]
        return np.diff(np.maximum(lasting, 0), axis=1, prepend=0).ravel()

    def best_later(self, prices: Floats) -> Floats:
        """Under `carry`, what free money is worth: the highest price from each period on."""
        backwards = np.maximum(self.by_period(prices), 0)[:, ::-1]
        return np.maximum.accumulate(backwards, axis=1)[:, ::-1].ravel()

    def by_period(self, values: Floats) -> Floats:
        """A row a node, and a column a period."""
        return values.reshape(-1, self.periods)
