"""The proof of how close a plan is to optimal. docs/certificate.md has the derivation."""

from dataclasses import dataclass

import numpy as np

from secinvest.model.arrays import Floats
from secinvest.solvers.problem import Problem, Side, dot

OVERSPEND = 1e-9
UNDERFLOW = 1e-290
_UNLIMITED = 1e100


@dataclass(frozen=True)
class Certificate:
    objective: float
    perceived_loss: float
    true_loss: float
    gap: float
    violation: float  # relative distances beyond the bounds, summed
    feasible: bool
    optimal: bool
    underflow: bool  # the losses are too small for a float, so nothing can be proved
    prices: Floats  # the prices that the gap belongs to


def certify(
    problem: Problem, plan: Floats, prices: Floats, tol: float, tangent_at: Floats | None = None
) -> Certificate:
    """Judge `plan` against the lower bound that `prices` give.

    Curved utilities are replaced by their tangents, at `tangent_at` or else at the plan. The
    distance from objective to bound is summed from terms that cannot be negative for a feasible
    plan. They count by size, so that breaking a bound never looks like a gain.
    """
    sources, losses, utilities = problem.sources, problem.losses, problem.utilities
    with np.errstate(all="ignore"):
        point = plan if tangent_at is None else tangent_at
        utility, slope = utilities.value(plan), utilities.slope(point)
        curvature_gap = 0.0
        if tangent_at is not None:
            curvature_gap = np.abs(utilities.value(point) + slope * (plan - point) - utility).sum()
        gain, gain_size = utility.sum(), np.abs(utility).sum()
        del utility  # a million links make such arrays the peak of memory

        # At a negative price a target without a maximum would take everything on offer.
        prices = np.maximum(prices, sources.max(np.where(problem.uncapped, slope, -np.inf)))
        spent = sources.sum(plan)
        source_gap = np.abs(prices * (np.where(prices > 0, sources.upper, sources.lower) - spent))

        amount = problem.exchange.to_targets(plan)
        received = problem.targets.sum(amount)
        link_price, price = target_prices(problem, prices, slope)
        link_gap = dot(np.where(amount > 0, link_price - problem.targets.spread(price), 0), amount)
        del link_price
        perceived = losses.perceived(received)
        target_gap = np.abs(_regret(problem, received, perceived, price))

        broken = _broken(problem.targets, received, tol) + _broken(sources, spent, tol)
        totals = problem.exchange.sum(
            perceived.sum(),
            losses.true(received).sum(),
            gain,
            gain_size,
            curvature_gap + source_gap.sum() + link_gap + target_gap.sum(),
            broken[0] + np.count_nonzero(~(plan >= 0)),
            broken[1],
            losses.loss.any().item(),
        )
        perceived_loss, true_loss, gain, gain_size, distance, breaches, violation, at_risk = totals
        scale = perceived_loss + gain_size
        underflow = bool(at_risk and scale < UNDERFLOW)
        gap = 0.0 if distance == 0 else distance / scale
    gap = np.inf if underflow or np.isnan(gap) else float(gap)
    return Certificate(
        objective=float(perceived_loss - gain),
        perceived_loss=float(perceived_loss),
        true_loss=float(true_loss),
        gap=gap,
        violation=float(violation),
        feasible=not breaches,
        optimal=not breaches and gap <= tol,
        underflow=underflow,
        prices=prices,
    )


def target_prices(problem: Problem, prices: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """What a unit costs along each link, and at each target's cheapest link.

    A source without a budget has nothing to sell, so its links cost infinity.
    """
    asked = problem.sources.spread(np.where(problem.sources.upper > 0, prices, np.inf)) - slope
    link_price = problem.exchange.to_targets(asked)
    return link_price, problem.targets.min(link_price)


def _regret(problem: Problem, received: Floats, perceived: Floats, price: Floats) -> Floats:
    """A bound on what each target would gain by buying its best total at `price` instead."""
    losses, low = problem.losses, problem.targets.lower
    supplied = np.isfinite(price)
    price, ceiling = np.where(supplied, price, 0), np.where(supplied, problem.ceiling, low)
    # Beyond this total, the bill alone is more than loss and bill are together now.
    affordable = np.where(price > 0, np.maximum(received, low) + perceived / price, np.inf)
    high = np.minimum(ceiling, affordable)
    unlimited = (high > _UNLIMITED) & (price >= 0)
    high = np.where(unlimited, low, high)
    best, doubt = losses.demand(np.log(np.maximum(price, 0)), low, high, received)
    best = np.where(price < 0, high, best)
    regret = perceived - losses.perceived(best) + price * (received - best)
    # The loss is convex, so its tangent bounds what the root finder's error can hide.
    regret += np.where(doubt > 0, np.abs(price - losses.marginal(best)) * doubt, 0)
    return np.where(unlimited, perceived + price * received, regret)


def _broken(side: Side, total: Floats, tol: float) -> Floats:
    """How many bounds are broken, and the summed relative distance beyond them."""
    over = np.where(total > side.upper, total / side.upper - 1, 0)
    under = np.where(total < side.lower, 1 - total / side.lower, 0)
    return np.array([np.count_nonzero((over > OVERSPEND) | (under > tol)), (over + under).sum()])
