"""Solves the whole problem as one sparse conic program."""

import cvxpy as cp
import numpy as np

from secinvest.common.arrays import Floats
from secinvest.common.conic import attempt
from secinvest.common.text import listed
from secinvest.errors import SolverError
from secinvest.methods.options import Options, installed_solvers
from secinvest.methods.polish import offer_polished
from secinvest.methods.pool import pooled_totals
from secinvest.methods.presolve import presolved
from secinvest.model.attacker import Attacker
from secinvest.model.problem import Problem
from secinvest.model.program import Program
from secinvest.model.rescaling import Rescaling, link_units, value_unit
from secinvest.model.rules import Own, ScaledRules
from secinvest.proof.certificate import Duals, Tolls
from secinvest.proof.ledger import Ledger
from secinvest.proof.rule_bounds import check_rules_agree, least_under_rules

_PASSES = 3


def run(problem: Problem, options: Options, ledger: Ledger) -> None:
    """Try each solver until one is certified, rescaling around the best plan after each miss."""
    # A rule may send money along any link, and an attacker may strike a target that has none.
    whole = problem.links > 0 and bool(problem.rules or problem.attacker)
    if not (reduced := presolved(problem, ledger, keep_all=whole)):
        return
    live = reduced.problem
    centre, best_gap = _first_guess(live.facing()), np.inf
    own = live.rules.guess_own(centre) if live.rules else ()
    solvers = [options.solver] if options.solver else installed_solvers()
    for solver in solvers:
        for _ in range(_PASSES):
            ledger.progress(f"cvxpy: solving with {solver}")
            scaled = _ScaledProgram(live, centre, own)
            accuracy = min(1e-4 * options.tol, 1e-10)
            if not (steps := attempt(scaled.program, solver, accuracy, options.max_iter)):
                break
            plan, duals = scaled.answer()
            candidate = offer_polished(ledger, *reduced.expand(plan, duals))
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
            own = duals.tolls.own if duals.tolls else ()
        if live.rules and not (ledger.best and ledger.best.certificate.feasible):
            check_rules_agree(live, centre, own)
    if ledger.best is None:
        raise SolverError(f"{listed(solvers)} found no plan; try another solver or method")


@np.errstate(divide="ignore", invalid="ignore")
def _first_guess(problem: Problem) -> Floats:
    """A plan of the right magnitudes: pooled water-filling, held back where every link costs."""
    targets = problem.targets
    low, budget = targets.lower, problem.sources.upper.sum()
    cost = -targets.max(problem.utilities.slope(np.zeros(problem.links)))
    log_cost = np.log(np.maximum(cost, 0))
    high = problem.losses.demand(log_cost, low, problem.ceiling, problem.ceiling / 2)[0]
    totals = pooled_totals(problem.losses, low, high, np.array([budget]))[0][0]
    even = problem.even_split()
    plan = even * targets.spread(totals / targets.sum(even))
    forced = problem.sources.spread(problem.sources.lower / problem.sources.degree)
    return np.fmax(plan, forced)


class _ScaledProgram:
    """The paper's program, in units that make amounts and objective of order 1 near `centre`."""

    _strikes: "_Strikes | None" = None

    def __init__(self, problem: Problem, centre: Floats, own: Own) -> None:
        self._problem, self._value = problem, value_unit(problem, centre, own)
        unit = link_units(problem, centre)
        rescaling = Rescaling()
        self._printed = printed = Program(problem, rescaling.power)
        self._plan = rescaling.variable(printed.plan, centre, unit)
        self._rows = {old.id: rescaling.constraint(old) for old in printed.constraints}
        constraints = [new for new, _ in self._rows.values()]
        if problem.attacker and problem.attacker.share:
            self._strikes = _Strikes(
                problem.attacker, printed, rescaling, problem.received(centre), self._value
            )
            objective, constraints = self._strikes.objective, [*constraints, self._strikes.excess]
        else:
            objective = rescaling.expression(printed.objective, self._value) / self._value
        if problem.rules:
            self._theirs = theirs = ScaledRules(problem, centre, own, self._value)
            self._same_plan = theirs.share(self._plan - theirs.plan) == 0
            objective += theirs.penalty
            constraints += [self._same_plan, *theirs.rows.values()]
        self.program = cp.Problem(cp.Minimize(objective), constraints + rescaling.cones)

    def answer(self) -> tuple[Floats, Duals]:
        printed = self._printed
        prices = self._dual(printed.budgets)
        if len(printed.floored):
            prices[printed.floored] -= self._dual(printed.minima)
        plan = np.asarray(self._plan.value)
        tolls = self._tolls(plan) if self._problem.rules else None
        return plan, Duals(prices, None, tolls, self._strikes.attack() if self._strikes else None)

    def _tolls(self, plan: Floats) -> Tolls:
        problem, own = self._problem, self._theirs.own_values()
        prices = self._value * self._theirs.share(self._same_plan.dual_value).value
        least = least_under_rules(problem, prices, np.maximum(plan, 0), own, self._value)
        return Tolls(prices, least, own)

    def _dual(self, constraint: cp.Constraint) -> Floats:
        new, unit = self._rows[constraint.id]
        return self._value * np.ravel(new.dual_value) / unit


class _Strikes:
    """The sum of the k largest harms as the least k * level + sum (harm - level)+.

    It is spelled out, since the multipliers of these rows are the attack.
    """

    def __init__(
        self,
        attacker: Attacker,
        printed: Program,
        rescaling: Rescaling,
        totals: Floats,
        value: float,
    ) -> None:
        harm, periods = attacker.harms.perceived(totals), attacker.periods
        least = np.maximum(attacker.level(harm), 1e-3 * value)
        period = np.arange(len(harm)) % periods
        unit = np.maximum(harm, least[period])
        level = cp.multiply(least, cp.Variable(periods, nonneg=True))
        above = cp.multiply(unit, cp.Variable(len(harm), nonneg=True))
        scaled = rescaling.expression(printed.harm, min(value, least.max()))
        self.excess = cp.multiply(1 / unit, scaled - level[period] - above) <= 0
        take = min(attacker.strikes, len(harm)) * cp.sum(level) + cp.sum(above)
        rest = (1 - attacker.share) * cp.sum(printed.perceived) - printed.utility
        self.objective = (rescaling.expression(rest, value) + attacker.share * take) / value
        self._per_dual = value / (attacker.share * unit)

    def attack(self) -> Floats:
        return self._per_dual * self.excess.dual_value
