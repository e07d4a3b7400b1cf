"""What the certificate needs of a user's rules. Each answer is a small conic solve."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from secinvest.common.arrays import Floats
from secinvest.common.conic import attempt
from secinvest.common.text import listed
from secinvest.errors import InfeasibleError
from secinvest.model.problem import Problem
from secinvest.model.rescaling import value_unit
from secinvest.model.rules import Own, ScaledRules

_ACCURACY = 1e-11
_CONFLICT = 1e-6  # summed relative breaches


def least_under_rules(
    problem: Problem, tolls: Floats, centre: Floats, own: Own, value: float
) -> float:
    """A lower bound on penalty - tolls . plan, over the plans that keep the rules.

    It is the dual objective, less what the dual's residual could hide within the variables' ranges.
    The plan's ranges are known, so linear rules are bounded whatever the solver says.
    """
    scaled, ceiling = ScaledRules(problem, centre, own, value), problem.link_ceiling()
    box = scaled.share(scaled.plan - ceiling) <= 0
    program = cp.Problem(
        cp.Minimize(scaled.penalty - (tolls / value) @ scaled.plan), [box, *scaled.rows.values()]
    )
    options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _ACCURACY)
    options |= {"use_quad_obj": False, "accept_unknown": True}
    data, chain, inverse = program.get_problem_data(cp.CLARABEL, solver_opts=options)
    raw = chain.solve_via_data(program, data, solver_opts=dict(options))
    primal = chain.invert(raw, inverse).opt_val
    if primal is None or not np.isfinite(primal):
        return -np.inf
    x, y = np.array(raw.x), np.array(raw.z)
    reach = (
        np.abs(x)
        + np.divide(ceiling, scaled.unit, out=np.ones(len(tolls)), where=ceiling > 0).max()
    )
    hidden = np.abs(data["c"] + data["A"].T @ y) @ reach
    return value * (primal - y[y != 0] @ (data["b"] - data["A"] @ x)[y != 0] - hidden)


def best_own(problem: Problem, plan: Floats, own: Own) -> Own:
    """The rules' own variables at their best for `plan`; `own` if none keep the rules."""
    centre = np.maximum(plan, 0)
    for _ in range(2):  # the second time in better units
        scaled = ScaledRules(problem, centre, own, value_unit(problem, centre, own))
        near = cp.abs(scaled.share(scaled.plan - plan)) <= 1e-9
        program = cp.Problem(cp.Minimize(scaled.penalty), [near, *scaled.rows.values()])
        if attempt(program, "clarabel", _ACCURACY):
            own = scaled.own_values()
    return own


def check_rules_agree(problem: Problem, centre: Floats, own: Own) -> None:
    """Break the rules as little as possible. Those that then have a price are in conflict."""
    for _ in range(3):
        scaled = ScaledRules(problem, centre, own, 1.0)
        loosened = {name: _loosened(row) for name, row in scaled.rows.items()}
        breach = cp.Constant(0) + sum(cp.sum(slack) for _, slack in loosened.values())
        rows = [row for rows, _ in loosened.values() for row in rows]
        program = cp.Problem(cp.Minimize(breach), rows + scaled.bounds)
        if not attempt(program, "clarabel", 1e-9):
            named = list(loosened) if program.status == cp.INFEASIBLE else []
            break
        if breach.value < _CONFLICT:
            return
        centre, own = problem.within_maxima(scaled.plan.value), scaled.own_values()
        named = [name for name, (rows, _) in loosened.items() if _has_a_price(rows)]
    if named:
        verb = "conflict, with each other or" if len(named) > 1 else "conflicts"
        raise InfeasibleError(
            f"no plan keeps every rule: {listed(named, width=120)} {verb} with the network's "
            "budgets and bounds. Loosen a rule."
        )


def _loosened(row: Any) -> tuple[list[Any], Any]:
    if not isinstance(row, Equality | Inequality):
        return [row], cp.Constant(0)
    slack = cp.Variable(row.shape, nonneg=True)
    return [row.expr <= slack, *[-row.expr <= slack] * isinstance(row, Equality)], slack


def _has_a_price(rows: list[Any]) -> bool:
    if len(rows) == 2:  # the two halves of an equation
        return bool(np.abs(rows[0].dual_value - rows[1].dual_value).max() > 1e-4)
    return any(np.abs(dual.value).max() > 1e-4 for dual in rows[0].dual_variables)
