"""Node solvers as the paper has them: each node's own CVXPY problem, built once."""

from abc import ABC, abstractmethod
from typing import Any

import cvxpy as cp
import numpy as np

from secinvest._text import quoted
from secinvest.errors import SolverError
from secinvest.model.arrays import Floats
from secinvest.model.losses import Losses
from secinvest.model.utilities import Utilities
from secinvest.solvers.conic import attempt
from secinvest.solvers.options import installed_solvers
from secinvest.solvers.problem import Problem


class CvxpyNodes:
    cheap = False

    def __init__(self, problem: Problem, solver: str | None) -> None:
        self._solvers = [solver] if solver else installed_solvers()
        targets, sources = problem.targets, problem.sources
        self._target_links = np.split(targets.order, targets.start[1:])[:-1]
        self._source_links = np.split(sources.order, sources.start[1:])[:-1]
        self._targets = {
            x: _Target(
                targets.names[x],
                len(links),
                targets.lower[x],
                targets.upper[x],
                problem.losses.take(slice(x, x + 1)),
            )
            for x, links in enumerate(self._target_links)
            if len(links) and targets.upper[x] > 0
        }
        self._sources = {
            y: _Source(
                sources.names[y], sources.lower[y], sources.upper[y], problem.utilities.take(links)
            )
            for y, links in enumerate(self._source_links)
            if len(links) and sources.upper[y] > 0
        }

    def target_step(self, anchor: Floats, give: Floats) -> Floats:
        amount = np.zeros(len(anchor))
        for x, target in self._targets.items():
            links = self._target_links[x]
            amount[links] = target.step(anchor[links], give[links], self._solvers)[0]
        return amount

    def source_step(self, anchor: Floats, give: Floats) -> tuple[Floats, Floats]:
        amount, prices = np.zeros(len(anchor)), np.zeros(len(self._source_links))
        for y, source in self._sources.items():
            links = self._source_links[y]
            amount[links], prices[y] = source.step(anchor[links], give[links], self._solvers)
        return amount, prices


class _Node(ABC):
    """A parametrized (DPP) subproblem, built from one node's own data.

    Its variable is the move from the last answer, scaled by parameters so that the conic solver
    sees numbers of order 1 whatever the units and whatever eta.
    """

    def __init__(self, name: str, links: int, lower: float, upper: float, unit: float) -> None:
        self._name, self._lower, self._upper, self._unit = name, lower, upper, unit
        self._last: Floats = np.zeros(links)
        self._shares = cp.Variable(links)  # the amounts, in the node's own unit
        self._move = cp.Variable(links)
        self._centre, self._stride, self._pull = (cp.Parameter(links) for _ in range(3))
        self._per_value = cp.Parameter(nonneg=True)
        self._log_per_value = cp.Parameter()
        total = cp.sum(self._shares)
        self._signs = self._shares >= 0
        self._floor, self._cap = total >= lower / unit, total <= upper / unit
        cost, cones = self._cost(unit * self._shares)
        self._program = cp.Problem(
            cp.Minimize(cost + self._pull @ self._move + cp.sum_squares(self._move) / 2),
            [
                self._shares == self._centre + cp.multiply(self._stride, self._move),
                self._signs,
                *([self._floor] if lower > 0 else []),
                *([self._cap] if upper < np.inf else []),
                *cones,
            ],
        )

    @abstractmethod
    def _cost(self, amounts: Any) -> tuple[Any, list[Any]]:
        """The node's own cost times `_per_value`, and the constraints that it needs."""

    @abstractmethod
    def _derivatives(self, amounts: Floats) -> tuple[Floats, Floats, float, float]:
        """The gain from a further unit on each link and on the total, and how fast each falls."""

    def step(self, anchor: Floats, give: Floats, solvers: list[str]) -> tuple[Floats, float]:
        """The node's amounts, and the price of its bounds."""
        for solver in solvers:
            for retry in range(3):
                if (answer := self._solve(anchor, give, solver)) is None:
                    self._last = np.maximum(anchor, 0).clip(max=self._upper) + self._unit * retry
                    continue
                amounts, used, price = answer
                exact = self._polished(amounts, used, anchor, give)
                self._last = exact[0] if exact else amounts
                if exact or retry:  # otherwise go again, now scaled around a better point
                    return exact or (amounts, price)
        raise SolverError(f"the subproblem of {quoted(self._name)} failed in {', '.join(solvers)}")

    def _solve(self, anchor: Floats, give: Floats, solver: str) -> tuple[Floats, Any, float] | None:
        size = self._last.sum() or self._unit
        gradient = (self._last - anchor) / give
        push = np.median((np.abs(gradient) + size / give)[self._last >= self._last.max()])
        value = max(size * push, 1e-290)
        stride = np.sqrt(value) * np.sqrt(give)
        self._centre.value, self._stride.value = self._last / self._unit, stride / self._unit
        self._pull.value = gradient * stride / value
        self._per_value.value, self._log_per_value.value = 1 / value, -np.log(value)
        if not attempt(self._program, solver, 1e-9, enforce_dpp=True):
            return None
        amounts = np.maximum(self._unit * np.asarray(self._shares.value), 0)
        per_unit = value / self._unit
        used = amounts > give * per_unit * self._signs.dual_value
        cap, floor = (np.sum(bound.dual_value or 0) for bound in (self._cap, self._floor))
        return amounts, used, per_unit * float(cap - floor)

    def _polished(
        self, amounts: Floats, used: Any, anchor: Floats, give: Floats
    ) -> tuple[Floats, float] | None:
        """Newton steps on the links that the solver found in use; None if they are not optimal.

        An exponential cone gives only about four digits of the amounts, too few for the gap.
        """
        amounts = amounts * used
        with np.errstate(all="ignore"):
            for _ in range(4):
                gains, falls, gain, fall = self._derivatives(amounts)
                softness = give / (1 + give * falls)
                alone = amounts + softness * (gains - (amounts - anchor) / give)
                total, gives, anchors = amounts.sum(), softness[used].sum(), alone[used].sum()
                free = (gain + fall * (total - anchors)) / (1 + fall * gives)
                push = (
                    np.clip(free, (self._lower - anchors) / gives, (self._upper - anchors) / gives)
                    if used.any()
                    else gain
                )
                price = gain + fall * (total - anchors - gives * push) - push if push != free else 0
                asked = alone + softness * push
                previous, amounts = amounts, np.maximum(asked, 0) * used
                scale = amounts.sum() + 1e-4 * np.abs(alone[used]).sum()
                if np.abs(amounts - previous).sum() <= 1e-8 * scale:
                    wrong = np.abs(np.maximum(asked, 0) - asked * used).sum()
                    right = wrong <= 1e-9 * scale and (used.any() or self._lower == 0)
                    return (amounts, float(price)) if right else None
        return None


class _Target(_Node):
    def __init__(self, name: str, links: int, lower: float, upper: float, loss: Losses) -> None:
        self._loss = loss
        super().__init__(name, links, lower, upper, min(max(1 / loss.rate[0], lower), upper))

    def _cost(self, amounts: Any) -> tuple[Any, list[Any]]:
        if self._loss.loss[0] == 0:
            return 0, []
        total = cp.sum(amounts, keepdims=True)
        felt, cones = self._loss.felt_defence_expression(total, np.array([self._unit]))
        return cp.sum(cp.exp(np.log(self._loss.loss) + self._log_per_value - felt)), cones

    def _derivatives(self, amounts: Floats) -> tuple[Floats, Floats, float, float]:
        level, fall = self._loss.log_marginal(amounts.sum(keepdims=True))
        marginal = np.exp(level[0])
        return 0 * amounts, 0 * amounts, marginal, marginal * fall[0]


class _Source(_Node):
    def __init__(self, name: str, lower: float, upper: float, utilities: Utilities) -> None:
        self._utilities = utilities
        links = len(utilities.weight)
        super().__init__(name, links, lower, upper, upper / links)

    def _cost(self, amounts: Any) -> tuple[Any, list[Any]]:
        centre = np.full(amounts.size, self._unit)
        return -self._per_value * self._utilities.expression(amounts, centre), []

    def _derivatives(self, amounts: Floats) -> tuple[Floats, Floats, float, float]:
        slope = self._utilities.slope(amounts)
        return slope, slope * self._utilities.curves.bend(amounts), 0.0, 0.0
