"""Which methods can take a problem, and in what order `auto` tries them."""

import numpy as np

from secinvest.errors import InputError
from secinvest.methods import waterfill
from secinvest.methods.options import Options
from secinvest.model.problem import Problem
from secinvest.model.weighting import Weighting

_TANGLED_LINKS, _TANGLED_SOURCES = 10_000, 700
_WATERFILL_FASTEST = 20_000  # links; it works out the totals once for each source


def obstacle(problem: Problem, method: str, nodes: str | None = None) -> str | None:
    """Why a method cannot take this problem, if it cannot."""
    if problem.rules and method != "cvxpy":
        return "it cannot take your own constraints or penalty; the method cvxpy can"
    if problem.horizon and problem.attacker and method == "admm":
        return "it cannot take an attacker over several periods; interior and cvxpy can"
    if method == "waterfill":
        return waterfill.obstacle(problem)
    if (problem.custom or problem.losses.weightings) and nodes == "compiled":
        return (
            "compiled nodes take only the built-in attack models, utilities and weighting; "
            "for custom ones leave nodes out, or use cvxpy nodes or another method"
        )
    shapes = [shape for shape, _ in problem.losses.own_weightings()]
    lacking = [shape for shape in shapes if type(shape).expression is Weighting.expression]
    if lacking and "cvxpy" in (method, nodes):
        return (
            f"the weighting {lacking[0]!r} has no expression(), which CVXPY needs; give it one, "
            "or use the method interior or admm, without rules of your own"
        )
    return None


def methods_for(problem: Problem, options: Options) -> list[str]:
    if options.method != "auto":
        if reason := obstacle(problem, options.method, options.nodes):
            raise InputError(f"the method {options.method} does not apply: {reason}")
        return [options.method]
    order = ["waterfill", "interior", "admm", "cvxpy"]
    if problem.custom:
        order = ["waterfill", "interior", "cvxpy", "admm"]
    elif (
        not problem.horizon
        and problem.complete
        and problem.links > _WATERFILL_FASTEST
        and len(problem.sources) > 10
    ):
        order[:2] = order[1::-1]
    elif not problem.attacker and _is_large_and_tangled(problem):
        order[1:3] = order[2:0:-1]
    if able := [method for method in order if not obstacle(problem, method)]:
        return able
    raise InputError(f"no method applies: {obstacle(problem, 'cvxpy')}")


def _is_large_and_tangled(problem: Problem) -> bool:
    """On maps and the like, ADMM's rounds cost less than the Newton systems."""
    if problem.links < _TANGLED_LINKS or problem.losses.weightings or problem.rules:
        return False
    periods = problem.horizon.periods if problem.horizon else 1
    if periods > 1 and len(problem.sources) <= _TANGLED_SOURCES * periods:
        return False
    from scipy.sparse import csr_array

    from secinvest.methods.interior.linear import is_tangled

    targets, sources = problem.targets, problem.sources
    pattern = np.ones(problem.links, bool), targets.node, sources.start
    links = csr_array(pattern, (len(sources), len(targets)))
    return is_tangled(links[::periods, ::periods] if periods > 1 else links, periods)
