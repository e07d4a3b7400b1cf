"""The nodes' proximal steps, of which every ADMM variant is made."""

from typing import Protocol

import numpy as np

from secinvest.common.arrays import Floats
from secinvest.model.problem import Problem


class Nodes(Protocol):
    """Each node minimises its own cost plus sum((amount - anchor)^2 / (2 * step_size)).

    `step_size` is 1 / eta. Arrays have one entry a link, in the link order of the side concerned.
    """

    cheap: bool  # whether a round costs less than a certificate

    def target_step(self, anchor: Floats, step_size: Floats) -> Floats:
        """The amounts that the targets ask for."""

    def source_step(self, anchor: Floats, step_size: Floats) -> tuple[Floats, Floats]:
        """The amounts that the sources offer, and the price of each budget."""


class Steps:
    """Both steps as the sources see them, wherever the targets are."""

    def __init__(self, problem: Problem, kind: str | None, solver: str | None) -> None:
        self._exchange, self.nodes = problem.exchange, _nodes(problem, kind, solver)
        self.prices: Floats = np.zeros(len(problem.sources))  # of the sources' last step

    def resize(self, step_size: Floats) -> None:
        self._step_size, self._at_targets = step_size, self._exchange.to_targets(step_size)

    def targets(self, anchor: Floats) -> Floats:
        anchor = self._exchange.to_targets(anchor)
        return self._exchange.to_sources(self.nodes.target_step(anchor, self._at_targets))

    def sources(self, anchor: Floats) -> Floats:
        offered, self.prices = self.nodes.source_step(anchor, self._step_size)
        return offered


def _nodes(problem: Problem, kind: str | None, solver: str | None) -> Nodes:
    if kind == "cvxpy" or problem.custom:
        from secinvest.methods.admm.cvxpy_nodes import CvxpyNodes

        return CvxpyNodes(problem, solver)
    from secinvest.methods.admm.compiled_nodes import CompiledNodes

    return CompiledNodes(problem)
