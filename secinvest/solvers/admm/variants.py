"""The two ADMM iterations. All their state is per link, and the link's source keeps it."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from secinvest.model.arrays import Floats
from secinvest.solvers.admm.nodes import Nodes
from secinvest.solvers.problem import Problem, dot

P = dict(rho=1.5, K=3, theta=0.5, F=8.0, lo=1e-3, hi=1e3, grow=200, e0=1.0)
P.update(eval("dict(%s)" % os.environ.get("P", "")))


@dataclass
class State:
    """Everything that a round needs from the rounds before it."""

    plan: Floats
    dual: Floats  # the paper's multiplier alpha, times give
    give: Floats  # 1 / eta
    plan_then: Floats  # plan and dual when eta was last tuned
    dual_then: Floats
    rounds: int = 0
    tuned_at: int = 0


class Variant(ABC):
    def __init__(self, problem: Problem, nodes: Nodes, state: State, tuning: bool) -> None:
        self.problem, self.nodes, self.state, self._tuning = problem, nodes, state, tuning
        self.offered, self.prices = state.plan, np.zeros(len(problem.sources))
        self._give_at_targets = problem.exchange.to_targets(state.give)

    def round(self) -> tuple[float, float]:
        """Run one round. Returns the primal and dual residuals, each relative to its iterate."""
        state = self.state
        if self._tuning and state.rounds >= state.tuned_at + self._window():
            factor = self._give_factor(state.plan - state.plan_then, state.dual - state.dual_then)
            state.give, state.dual = state.give * factor, state.dual * factor
            state.plan_then, state.dual_then, state.tuned_at = state.plan, state.dual, state.rounds
            self._give_at_targets = self.problem.exchange.to_targets(state.give)
        before, exchange = state.plan, self.problem.exchange
        anchor = exchange.to_targets(state.plan - state.dual)
        asked = exchange.to_sources(self.nodes.target_step(anchor, self._give_at_targets))
        self._answer(asked)
        state.rounds += 1

        apart, moved = asked - self.offered, (state.plan - before) / state.give
        multiplier = state.dual / state.give
        vectors = apart, state.plan, moved, multiplier
        norms = np.sqrt(exchange.sum(*(dot(vector, vector) for vector in vectors))).tolist()
        return _ratio(*norms[:2]), _ratio(*norms[2:])

    @abstractmethod
    def _answer(self, asked: Floats) -> None:
        """The sources' step, and the update of plan and dual."""

    @abstractmethod
    def _window(self) -> int:
        """The rounds between two tunings of eta. They grow, so that eta settles."""

    @abstractmethod
    def _give_factor(self, plan_moved: Floats, dual_moved: Floats) -> Floats | float:
        """What to multiply `give` by, so that plan and dual would have moved equally far."""


class Paper(Variant):
    """Algorithm 1: both sides propose at once, with one eta, and meet in the middle."""

    def _answer(self, asked: Floats) -> None:
        state = self.state
        self.offered, self.prices = self.nodes.source_step(state.plan + state.dual, state.give)
        state.plan = (asked + self.offered) / 2
        state.dual = state.dual + (asked - self.offered) / 2

    def _window(self) -> int:
        return 5 + self.state.tuned_at // 10

    def _give_factor(self, plan_moved: Floats, dual_moved: Floats) -> float:
        plan, dual = self.problem.exchange.sum(
            dot(plan_moved, plan_moved), dot(dual_moved, dual_moved)
        )
        return float(np.clip(_ratio(plan, dual) ** 0.25, 0.1, 10)) if plan or dual else 1.0


class Accelerated(Variant):
    """The sources answer the targets' over-relaxed proposal, and each link tunes its own eta."""

    def _answer(self, asked: Floats) -> None:
        state = self.state
        anchor = asked - state.plan
        anchor *= P["rho"]
        anchor += state.plan
        anchor += state.dual
        self.offered, self.prices = self.nodes.source_step(anchor, state.give)
        anchor -= self.offered
        state.plan, state.dual = self.offered, anchor

    def _window(self) -> int:
        return P["K"] + self.state.tuned_at // P["grow"]

    def _give_factor(self, plan_moved: Floats, dual_moved: Floats) -> Floats:
        state, sources = self.state, self.problem.sources
        price = np.abs(state.dual)
        noise = 1e-11 * (state.plan + price) + 1e-300
        factor = ((np.abs(plan_moved) + noise) / (np.abs(dual_moved) + noise)) ** P["theta"]
        price += np.abs(self.problem.utilities.weight) * state.give
        typical = state.plan + sources.spread(
            sources.sum(state.plan) / np.maximum(sources.degree, 1)
        )
        with np.errstate(all="ignore"):
            natural = typical / price
        natural[~((natural > 0) & (natural < np.inf))] = np.nan
        factor = np.fmin(np.fmax(factor, natural / P["hi"]), natural / P["lo"])
        return np.clip(factor, 1 / P["F"], P["F"])


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else (np.inf if part else 0.0)
