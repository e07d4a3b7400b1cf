"""The ADMM loop, the same in one process and across ranks."""

import numpy as np

from secinvest.solvers.admm.nodes import Nodes
from secinvest.solvers.admm.starts import first_state
from secinvest.solvers.admm.variants import Accelerated, Paper
from secinvest.solvers.ledger import Ledger
from secinvest.solvers.options import Options
from secinvest.solvers.problem import Problem

_ROUNDS = 5_000


def run(problem: Problem, options: Options, ledger: Ledger) -> None:
    nodes = _nodes(problem, options)
    state = first_state(problem, options, None)
    kind = Paper if options.variant == "paper" else Accelerated
    variant = kind(problem, nodes, state, tuning=options.eta is None)
    last_round = options.max_iter or _ROUNDS
    settled = np.sqrt(options.tol) / 10
    certified_at = np.inf
    while state.rounds < last_round:
        residuals = variant.round()
        candidate = None
        if not nodes.cheap or state.rounds % 5 == 0 or state.rounds == last_round:
            candidate = ledger.offer(
                state.plan,
                variant.prices,
                None if problem.utilities.curves.linear else variant.offered,
            )
        ledger.record(state.rounds, candidate, residuals)
        if candidate and candidate.certificate.optimal:
            certified_at = min(certified_at, state.rounds)
            if max(residuals) <= settled or state.rounds >= 2 * certified_at + 50:
                ledger.best = candidate
                return
    ledger.shortfall = "max_iter"


def _nodes(problem: Problem, options: Options) -> Nodes:
    if options.nodes == "cvxpy" or problem.custom:
        from secinvest.solvers.admm.cvxpy_nodes import CvxpyNodes

        return CvxpyNodes(problem, options.solver)
    from secinvest.solvers.admm.compiled_nodes import CompiledNodes

    return CompiledNodes(problem)
