"""The paper's programs in CVXPY, in the user's units.

    (OP-B)  minimise    sum_x U_x w(p_x(t_x)) - sum_xy tau_y s_xy(pi_xy)
            subject to  min_x <= t_x = sum_y pi_xy <= max_x
                        min_y <=       sum_x pi_xy <= budget_y,    pi >= 0

(OP-A), equation (4), is the case with tau = 0 and no bounds but the budgets.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from secinvest.common.arrays import Floats
from secinvest.model.curves import Curves
from secinvest.model.losses import Losses
from secinvest.model.powers import placed, powers
from secinvest.model.problem import Problem, Side

Power = Callable[[Any, Floats], Any]


class Program:
    def __init__(self, problem: Problem, power: Power = powers) -> None:
        targets, sources, utilities = problem.targets, problem.sources, problem.utilities
        self.plan = cp.Variable(problem.links, nonneg=True)
        self.received, self.spent = _totals(targets, self.plan), _totals(sources, self.plan)
        self.perceived = _perceived(problem.losses, self.received, power)
        self.utility = cp.Constant(0) + sum(
            utilities.weight[which] @ shape.expression(self.plan[which])
            for shape, which in utilities.curves.groups()
        )
        self.objective = cp.sum(self.perceived) - self.utility

        self.budgets = self.spent <= sources.upper
        self.floored = np.flatnonzero(sources.lower > 0)
        self.minima = self.spent[self.floored] >= sources.lower[self.floored]
        capped = np.flatnonzero(targets.upper <= problem.ceiling)
        floored = np.flatnonzero(targets.lower > 0)
        maxima = self.received[capped] <= targets.upper[capped]
        bounds = self.budgets, self.minima, maxima, self.received[floored] >= targets.lower[floored]
        self.constraints = [bound for bound in bounds if bound.size]


def _perceived(losses: Losses, t: Any, power: Power) -> Any:
    """U w(p(t)) = exp(log U - (-log p(t))^gamma), by (2) and (3)."""
    if not len(at_risk := np.flatnonzero(losses.loss > 0)):
        return cp.Constant(np.zeros(t.size))
    risky = losses.take(at_risk)
    effort = cp.multiply(risky.rate, t[at_risk])
    defence = risky.base + cp.multiply(risky.power, _curves(risky.curves, effort))
    return placed([(at_risk, cp.exp(np.log(risky.loss) - power(defence, risky.gamma)))], t.size)


def _totals(side: Side, plan: Any) -> Any:
    links = len(side.node)
    return csr_array((np.ones(links), (side.node, np.arange(links))), (len(side), links)) @ plan


def _curves(curves: Curves, z: Any) -> Any:
    return placed([(which, shape.expression(z[which])) for shape, which in curves.groups()], z.size)
