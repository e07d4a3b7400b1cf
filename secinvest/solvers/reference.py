"""The centralized reference: the whole problem as one sparse conic program, through CVXPY."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from secinvest._text import listed
from secinvest.errors import SolverError
from secinvest.model.arrays import Floats
from secinvest.solvers.conic import attempt
from secinvest.solvers.ledger import Ledger
from secinvest.solvers.options import Options, installed_solvers
from secinvest.solvers.polish import offer_polished
from secinvest.solvers.pool import pooled_totals
from secinvest.solvers.presolve import Presolved
from secinvest.solvers.problem import Problem, Side

_PASSES = 3


def run(problem: Problem, options: Options, ledger: Ledger) -> None:
    """Try each solver until one is certified, rescaling around the best plan after each miss."""
    presolved = Presolved(problem)
    live = presolved.problem
    if not live.links:
        ledger.record(1, ledger.offer(np.zeros(problem.links), np.zeros(len(problem.sources))))
        return
    centre, best_gap = _first_guess(live), np.inf
    solvers = [options.solver] if options.solver else installed_solvers()
    for solver in solvers:
        for _ in range(_PASSES):
            ledger.progress(f"cvxpy: solving with {solver}")
            scaled = _ScaledProgram(live, centre)
            accuracy = min(1e-4 * options.tol, 1e-10)
            if not attempt(scaled.program, solver, accuracy, options.max_iter):
                break
            plan, prices = scaled.answer()
            candidate = offer_polished(ledger, *presolved.expand(plan, prices))
            steps = scaled.program.solver_stats.num_iters or 1
            ledger.record(ledger.iterations + steps, candidate)
            if candidate.certificate.optimal:
                return
            if options.max_iter and steps >= options.max_iter:
                ledger.shortfall = "max_iter"
                return
            gap = candidate.rank[1]
            if not gap < best_gap / 2:
                break
            centre, best_gap = live.within_maxima(plan), gap
    if ledger.best is None:
        raise SolverError(f"{listed(solvers)} found no plan; try another solver or method")


def _first_guess(problem: Problem) -> Floats:
    """A plan of the right magnitudes: pooled water-filling, held back where every link costs."""
    targets = problem.targets
    low, budget = targets.lower, problem.sources.upper.sum()
    cost = -targets.max(problem.utilities.slope(np.zeros(problem.links)))
    with np.errstate(divide="ignore"):
        log_cost = np.log(np.maximum(cost, 0))
    high = problem.losses.demand(log_cost, low, problem.ceiling, problem.ceiling / 2)[0]
    totals = pooled_totals(problem.losses, low, high, np.array([budget]))[0][0]
    even = problem.even_split()
    plan = even * targets.spread(totals / targets.sum(even))
    forced = problem.sources.spread(problem.sources.lower / problem.sources.degree)
    return np.maximum(plan, forced)


@dataclass
class _ScaledProgram:
    """The problem in units that make amounts, cones and objective of order 1 near `centre`."""

    problem: Problem
    centre: Floats

    def __post_init__(self) -> None:
        problem, centre = self.problem, self.centre
        targets, sources, losses = problem.targets, problem.sources, problem.losses
        totals = problem.received(centre)
        typical = totals.mean() or problem.ceiling.mean()
        target_unit = np.minimum(totals + typical, problem.ceiling)
        self._unit = np.minimum(targets.spread(target_unit), sources.spread(sources.upper))
        source_unit = np.minimum(sources.upper, sources.sum(self._unit))

        # Part of a loss may be beyond any budget; the unit of value is the part that moves.
        perceived = losses.perceived(totals)
        movable = np.minimum(perceived, losses.marginal(totals) * target_unit)
        gains = np.abs(problem.utilities.value(np.maximum(centre, 1e-3 * self._unit)))
        self._value = (movable.sum() + gains.sum()) / len(targets) or 1.0

        self._shares = cp.Variable(problem.links, nonneg=True)
        target_shares = cp.Variable(len(targets))
        amounts = cp.multiply(self._unit, self._shares)
        spent = self._totals(sources, source_unit)
        capped = np.flatnonzero(targets.upper <= problem.ceiling)
        floored = np.flatnonzero(targets.lower > 0)
        self._floored = np.flatnonzero(sources.lower > 0)
        self._budget_unit = np.maximum(source_unit, 1e-3 * sources.upper)
        shrink = source_unit / self._budget_unit
        self._budgets = cp.multiply(shrink, spent) <= sources.upper / self._budget_unit
        self._minimum_unit = source_unit[self._floored]
        constraints = [target_shares == self._totals(targets, target_unit), self._budgets]
        if len(self._floored):
            self._minima = spent[self._floored] >= (sources.lower / source_unit)[self._floored]
            constraints.append(self._minima)
        if len(capped):
            constraints.append(target_shares[capped] <= (targets.upper / target_unit)[capped])
        if len(floored):
            constraints.append(target_shares[floored] >= (targets.lower / target_unit)[floored])

        objective = -problem.utilities.expression(amounts, centre) / self._value
        if len(at_risk := np.flatnonzero(losses.loss > 0)):
            risky, near = losses.take(at_risk), totals[at_risk]
            received = cp.multiply(target_unit[at_risk], target_shares[at_risk])
            felt, cones = risky.felt_defence_expression(received, near)
            # A term too small to matter is measured against the unit, not against itself.
            size = np.maximum(perceived[at_risk], 1e-3 * self._value)
            objective += (size / self._value) @ cp.exp(np.log(risky.loss) - np.log(size) - felt)
            constraints += cones
        self.program = cp.Problem(cp.Minimize(objective), constraints)

    def answer(self) -> tuple[Floats, Floats]:
        prices = np.ravel(self._budgets.dual_value) / self._budget_unit
        if len(self._floored):
            prices[self._floored] -= np.ravel(self._minima.dual_value) / self._minimum_unit
        return self._unit * np.asarray(self._shares.value), self._value * prices

    def _totals(self, side: Side, unit: Floats) -> cp.Expression:
        entries = self._unit / side.spread(unit), (side.node, np.arange(len(side.node)))
        return csr_array(entries, shape=(len(side), len(side.node))) @ self._shares
