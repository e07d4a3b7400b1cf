"""Solves the whole problem as one sparse conic program."""

import numpy as np

from secinvest.common.arrays import Floats
from secinvest.common.conic import attempt
from secinvest.common.text import listed
from secinvest.errors import SolverError
from secinvest.methods.conic.scaled_program import ScaledProgram
from secinvest.methods.options import Options, installed_solvers
from secinvest.methods.polish import offer_polished
from secinvest.methods.pool import pooled_totals
from secinvest.methods.presolve import presolved
from secinvest.model.problem import Problem
from secinvest.proof.ledger import Ledger
from secinvest.proof.rule_bounds import check_rules_agree

_PASSES = 3


def run(problem: Problem, options: Options, ledger: Ledger) -> None:
    """Try each solver until one is certified, rescaling around the best plan after each miss."""
    # A rule may send money along any link, and an attacker may strike a target that has none.
    whole = problem.links > 0 and bool(problem.rules or problem.attacker or problem.horizon)
    if not (reduced := presolved(problem, ledger, keep_all=whole)):
        return
    live = reduced.problem
    centre, best_gap = _first_guess(live.facing()), np.inf
    own = live.rules.guess_own(centre) if live.rules else ()
    solvers = [options.solver] if options.solver else installed_solvers()
    for solver in solvers:
        for _ in range(_PASSES):
            ledger.progress(f"cvxpy: solving with {solver}")
            scaled = ScaledProgram(live, centre, own)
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
        remedy = "is the penalty bounded below?" if live.rules else "try another solver or method"
        raise SolverError(f"{listed(solvers)} found no plan; {remedy}")


@np.errstate(divide="ignore", invalid="ignore")
def _first_guess(problem: Problem) -> Floats:
    """A plan of the right magnitudes: pooled water-filling, held back where every link costs."""
    targets = problem.targets
    even = problem.even_split()
    low, budget = targets.lower, even.sum()
    cost = -targets.max(problem.utilities.slope(np.zeros(problem.links)))
    log_cost = np.log(np.maximum(cost, 0))
    high = problem.losses.demand(log_cost, low, problem.ceiling, problem.ceiling / 2)[0]
    totals = pooled_totals(problem.losses, low, high, np.array([budget]))[0][0]
    plan = even * targets.spread(totals / targets.sum(even))
    forced = problem.sources.spread(problem.sources.lower / problem.sources.degree)
    return np.fmax(plan, forced)
