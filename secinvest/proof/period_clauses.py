"""The certificate's clauses over several periods. docs/schedule.md has the derivation."""

import numpy as np

from secinvest.common.arrays import Floats
from secinvest.model.horizon import Horizon
from secinvest.model.problem import Problem


def carry_clause(horizon: Horizon, minima: Floats, spent: Floats, prices: Floats) -> float:
    """What each source would earn by selling at the best times, less what it earns."""
    best = prices * minima + horizon.free_money(minima) * horizon.best_later(prices)
    return np.abs(horizon.by_period(best - prices * spent).sum(axis=1)).sum()


def stock_clause(
    problem: Problem, received: Floats, price: Floats, hint: Floats | None
) -> tuple[Floats, float]:
    """A price for each stock, and what buying at other times would gain under those prices.

    Any prices give a bound. Going backwards, each period starts from its stock's marginal loss, or
    from `hint`, and moves the worth of a unit towards its `price` as far as that pays.
    """
    horizon, low = problem.horizon, problem.targets.lower
    assert horizon
    supplied = np.isfinite(price)
    high = np.where(supplied, problem.ceiling, low)
    level, fall = problem.losses.log_marginal(horizon.stock(received))
    marginal = np.exp(np.minimum(level, 500))
    curvature = np.nan_to_num(marginal * fall)
    up, down = (
        horizon.by_period(curvature * np.maximum(room, 0))
        for room in (received - low, high - received)
    )

    # A unit is worth no more than it costs to buy without limit, now or earlier.
    most = horizon.by_period(np.where(np.isinf(problem.targets.upper), price, np.inf))
    for n in range(1, horizon.periods):
        most[:, n] = np.fmin(most[:, n], most[:, n - 1] / horizon.retention)
    worth, cost = (
        horizon.by_period(marginal if hint is None else hint).copy(),
        horizon.by_period(price),
    )
    for n in reversed(range(horizon.periods)):
        own = worth[:, n] + (horizon.retention * worth[:, n + 1] if n + 1 < horizon.periods else 0)
        worth[:, n] = np.minimum(np.clip(cost[:, n], own - down[:, n], own + up[:, n]), most[:, n])

    excess = np.where(supplied, price, 0) - worth.ravel()
    mistimed = np.abs(excess * (received - np.where(excess > 0, low, high))).sum()
    return horizon.stock_prices(worth.ravel()), mistimed
