"""The two ADMM iterations. All their state is per link, and the link's source keeps it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from secinvest.model.arrays import Floats
from secinvest.solvers.admm import link_kernels
from secinvest.solvers.admm.nodes import Nodes
from secinvest.solvers.problem import Problem, dot

_RELAXATION = 1.5


@dataclass(frozen=True)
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
    """`state` is replaced whole, so that Ctrl-C never finds it half updated."""

    def __init__(self, problem: Problem, nodes: Nodes, state: State, tuning: bool) -> None:
        self.problem, self.nodes, self.state, self._tuning = problem, nodes, state, tuning
        self.offered = state.plan
        self.prices: Floats = np.zeros(len(problem.sources))
        self._give_at_targets = problem.exchange.to_targets(state.give)

    def round(self) -> tuple[float, float]:
        """Run one round. Returns the primal and dual residuals, each relative to its iterate."""
        exchange = self.problem.exchange
        if self._tuning and self.state.rounds >= self.state.tuned_at + self._window():
            give, dual = self._tuned()
            plan, rounds = self.state.plan, self.state.rounds
            self.state = State(plan, dual, give, plan, dual, rounds, rounds)
            self._give_at_targets = exchange.to_targets(give)
        state = self.state
        anchor = exchange.to_targets(state.plan - state.dual)
        asked = exchange.to_sources(self.nodes.target_step(anchor, self._give_at_targets))
        del anchor
        plan, dual = self._answer(asked)
        self.state = replace(state, plan=plan, dual=dual, rounds=state.rounds + 1)
        squares = link_kernels.residuals(asked, self.offered, state.plan, plan, dual, state.give)
        apart, size, moved, multiplier = np.sqrt(exchange.sum(*squares)).tolist()
        return _ratio(apart, size), _ratio(moved, multiplier)

    @abstractmethod
    def _answer(self, asked: Floats) -> tuple[Floats, Floats]:
        """Take the sources' step, and return the next plan and dual."""

    @abstractmethod
    def _window(self) -> int:
        """The rounds between two tunings of eta. They grow, so that eta settles."""

    @abstractmethod
    def _tuned(self) -> tuple[Floats, Floats]:
        """A give under which plan and dual would have moved more alike, and the dual under it."""


class Paper(Variant):
    """Algorithm 1: both sides propose at once, with one eta, and meet in the middle."""

    def _answer(self, asked: Floats) -> tuple[Floats, Floats]:
        state = self.state
        self.offered, self.prices = self.nodes.source_step(state.plan + state.dual, state.give)
        return (asked + self.offered) / 2, state.dual + (asked - self.offered) / 2

    def _window(self) -> int:
        return 5 + self.state.tuned_at // 10

    def _tuned(self) -> tuple[Floats, Floats]:
        state = self.state
        moves = state.plan - state.plan_then, state.dual - state.dual_then
        plan, dual = self.problem.exchange.sum(*(dot(move, move) for move in moves)).tolist()
        factor = np.clip(_ratio(plan, dual) ** 0.25, 0.1, 10) if plan or dual else 1.0
        return state.give * factor, state.dual * factor


class Accelerated(Variant):
    """The sources answer the targets' over-relaxed proposal, and each link tunes its own eta."""

    def _answer(self, asked: Floats) -> tuple[Floats, Floats]:
        state = self.state
        anchor = link_kernels.relaxed(asked, state.plan, state.dual, _RELAXATION)
        self.offered, self.prices = self.nodes.source_step(anchor, state.give)
        anchor -= self.offered
        return self.offered, anchor

    def _window(self) -> int:
        return 3 + self.state.tuned_at // 200

    def _tuned(self) -> tuple[Floats, Floats]:
        state, problem = self.state, self.problem
        return link_kernels.tuned(
            *(state.plan, state.dual, state.give, state.plan_then, state.dual_then),
            *(problem.utilities.weight, problem.sources.start),
        )


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else (np.inf if part else 0.0)
