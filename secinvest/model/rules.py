"""A user's own constraints and penalty. They are stated on their own copy of the plan."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from secinvest.common.arrays import Floats, Ints
from secinvest.common.text import printable, quoted
from secinvest.errors import InputError, SecinvestError
from secinvest.model.open_model import Model, penalise
from secinvest.model.problem import Problem
from secinvest.model.rescaling import Rescaling, link_units
from secinvest.model.terms import Terms

_NUDGE = 1e-2
_NOT_CONVEX = "is not convex by CVXPY's DCP rules, so no plan under it could be certified"

Own = tuple[Floats, ...]  # the values of the variables that the rules themselves bring


class Rules:
    """The user's functions are called once. Plans given to the methods are in link order."""

    def __init__(self, problem: Problem, table_order: Ints | None, terms: Terms) -> None:
        self._problem = problem
        self.order = np.arange(problem.links) if table_order is None else table_order
        self.model = model = Model(problem, table_order)
        self.penalty = _penalty(_called(terms.penalty, "penalty", model, 0.0))
        penalise(model, self.penalty)
        self.named = dict(_constraints(_called(terms.constraints, "constraints", model, [])))
        own: dict[int, Any] = {}
        for name, part in {"the penalty": self.penalty, **self.named}.items():
            _check_leaves(name, part, model.plan)
            own |= {v.id: v for v in part.variables() if v is not model.plan}
        self.own = list(own.values())
        for variable in self.own:
            if variable.attributes["bounds"] is not None:
                self.named |= {f"bound {i} of {variable}": c for i, c in enumerate(variable.domain)}

    @np.errstate(all="ignore")
    def judged(self, plan: Floats, own: Own) -> tuple[float, Floats]:
        """The penalty, and how far each rule is broken.

        A breach is relative to the rule's two sides, plus their change under a nudge of the plan,
        since both may be 0.
        """
        random = np.random.default_rng(0)
        nudge = _NUDGE * link_units(self._problem, plan) * random.uniform(0.1, 1, len(plan))
        self._put(
            plan + nudge, tuple(v + _NUDGE * np.abs(v).max() * random.random(v.shape) for v in own)
        )
        nudged = [[arg.value for arg in rule.args] for rule in self.named.values()]
        self._put(plan, own)
        breaches = [
            _breach(rule, near) for rule, near in zip(self.named.values(), nudged, strict=True)
        ]
        return float(np.sum(self.penalty.value)), np.nan_to_num(breaches, nan=np.inf)

    @np.errstate(all="ignore")
    def guess_own(self, plan: Floats) -> Own:
        """Values of the right magnitude: those that would offset the rest of their rules."""
        random, guess = np.random.default_rng(0), [np.zeros(v.shape) for v in self.own]
        rows = [
            rule.expr for rule in self.named.values() if isinstance(rule, Equality | Inequality)
        ]
        for number, variable in enumerate(self.own):
            sides = []
            for value in (guess[number], random.uniform(0.5, 1.5, variable.shape)):
                self._put(plan, (*guess[:number], value, *guess[number + 1 :]))
                sides.append(np.concatenate([[0], *(np.ravel(row.value) for row in rows)]))
            sizes = np.abs(sides[0] / (sides[1] - sides[0]))
            sizes = sizes[(sizes > 0) & (sizes < np.inf)]
            guess[number] = np.full(variable.shape, np.median(sizes) if len(sizes) else 1.0)
        return tuple(guess)

    def _put(self, plan: Floats, own: Own) -> None:
        for variable, value in zip(
            [self.model.plan, *self.own], [plan[self.order], *own], strict=True
        ):
            variable.save_value(value)


class ScaledRules:
    """The rules in units of order 1 near a plan, with the penalty in units of `value`."""

    def __init__(self, problem: Problem, centre: Floats, own: Own, value: float) -> None:
        rules = problem.rules
        assert rules
        rescaling, self.unit = Rescaling(), link_units(problem, centre)
        inside = centre + _NUDGE * self.unit  # a root or a logarithm has no size at 0
        plan = rescaling.variable(rules.model.plan, inside[rules.order], self.unit[rules.order])
        self.plan = plan[np.argsort(rules.order)]
        self._own = [
            rescaling.variable(variable, at, np.abs(at).max() or guess.max())
            for variable, at, guess in zip(rules.own, own, rules.guess_own(inside), strict=True)
        ]
        self.penalty = rescaling.expression(rules.penalty, value) / value
        self.rows = {name: rescaling.constraint(rule)[0] for name, rule in rules.named.items()}
        self.bounds = [rescaling.constraint(bound)[0] for bound in rules.model.constraints]

    def share(self, amounts: Any) -> Any:
        return cp.multiply(1 / np.where(self.unit > 0, self.unit, 1), amounts)

    def own_values(self) -> Own:
        return tuple(np.zeros(v.shape) if v.value is None else np.array(v.value) for v in self._own)


def _called(function: Any, name: str, model: Model, default: Any) -> Any:
    try:
        made = default if function is None else function(model)
        return list(made) if isinstance(made, Iterator) else made
    except SecinvestError:
        raise
    except Exception as error:
        raise InputError(f"the function given as {name} raised {error!r}") from error


def _penalty(made: Any) -> Any:
    try:
        penalty = cp.Expression.cast_to_const(made)
    except Exception:
        penalty = None
    if made is None or penalty is None or penalty.size != 1 or not penalty.is_real():
        raise InputError("penalty must return one number as a CVXPY expression; sum a vector")
    if not penalty.is_convex():
        raise InputError(f"the penalty ({printable(penalty)}) {_NOT_CONVEX}")
    return cp.sum(penalty)


def _constraints(made: Any) -> Iterator[tuple[str, Any]]:
    """Each constraint under the name by which messages call it."""
    if not isinstance(made, Mapping):
        several = isinstance(made, Iterable) and not isinstance(made, cp.Expression | str)
        made = dict(enumerate(made if several else [made]))
    for key, entry in made.items():
        label = f"the rule constraints[{key if isinstance(key, int) else quoted(key)}]"
        parts = entry if isinstance(entry, list | tuple) else [entry]
        for number, rule in enumerate(parts):
            name = label + f"[{number}]" * (len(parts) > 1)
            if not isinstance(rule, cp.Constraint):
                raise InputError(f"{name} is a {type(rule).__name__}, not a CVXPY constraint")
            name += f" ({printable(' '.join(str(rule).split()))})"
            if not rule.is_dcp() or isinstance(rule, cp.FiniteSet):
                raise InputError(f"{name} {_NOT_CONVEX}")
            if (rule := _without_infinite_limits(rule)).size:
                yield name, rule


def _without_infinite_limits(rule: Any) -> Any:
    if not isinstance(rule, Inequality):
        return rule
    free = np.zeros(rule.shape, bool)
    for side, unlimited in zip(rule.args, (-np.inf, np.inf), strict=True):
        free |= side.is_constant() and side.value == unlimited
    if not free.any():
        return rule
    left, right = (cp.vec(side + np.zeros(rule.shape), order="C") for side in rule.args)
    left, right = (
        cp.Constant(s.value[~free.ravel()]) if s.is_constant() else s[~free.ravel()]
        for s in (left, right)
    )
    return left <= right


def _check_leaves(name: str, part: Any, plan: Any) -> None:
    for variable in part.variables():
        if variable.attributes["boolean"] or variable.attributes["integer"]:
            raise InputError(f"{name} has a whole-number variable, so it is not convex")
        if variable is not plan and variable.name() == plan.name() and variable.size == plan.size:
            raise InputError(f"{name} is stated on another model: use the function's own argument")
    for leaf in (*part.parameters(), *part.constants()):
        if leaf.value is None or np.isnan(np.abs(leaf.value).sum()):
            raise InputError(f"{name} has a NaN, or a parameter without a value")


def _breach(rule: Any, nudged: list[Any]) -> float:
    sides = [arg.value for arg in rule.args]
    sizes = [
        np.abs(here) + np.nan_to_num(np.abs(near - here), posinf=0)
        for here, near in zip(sides, nudged, strict=True)
    ]
    rowwise = isinstance(rule, Equality | Inequality)
    size = np.maximum(*sizes) if rowwise else max(map(np.max, sizes))
    residual = np.abs(rule.residual)
    return float(np.where(residual == 0, 0, residual / size).max())
