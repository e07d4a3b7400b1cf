"""Proves a network infeasible from ADMM's plan, when no process holds enough for a maximum flow.

On an infeasible network the multipliers grow until the neighbours of the nodes in conflict give
them all they have. So start from the nodes near or under their minima, and drop each that has a
neighbour with something left. Only yes-or-no marks cross the links.
"""

from collections.abc import Callable

from secinvest.common.arrays import Floats, Mask
from secinvest.common.text import listed
from secinvest.model.problem import Problem, Side
from secinvest.proof.feasibility import ROUNDING, Conflict, infeasible

_NEARNESS = (1e-7, 1e-4, 1e-2, 0.3)
_SWEEPS = 100
_NAMED = 8

Send = Callable[[Floats], Floats]


def check_for_conflict(problem: Problem, plan: Floats) -> None:
    exchange, targets, sources = problem.exchange, problem.targets, problem.sources
    amount = exchange.to_targets(plan)
    views = (
        (targets, sources, amount, plan, exchange.to_sources, exchange.to_targets),
        (sources, targets, plan, amount, exchange.to_targets, exchange.to_sources),
    )
    for needy, other, own_amount, other_amount, send, send_back in views:
        total = needy.sum(own_amount)
        if not exchange.sum((total < needy.lower * (1 - ROUNDING)).sum())[0]:
            continue
        for nearness in _NEARNESS:
            stuck = (needy.lower > 0) & (total <= needy.lower * (1 + nearness))
            for _ in range(_SWEEPS):
                given = other.sum(other_amount * _marks(needy, stuck, send))
                helped = needy.sum(_marks(other, given < other.upper * (1 - nearness), send_back))
                if not exchange.sum((dropped := stuck & (helped > 0)).sum())[0]:
                    break
                stuck &= ~dropped
            neighbours = other.sum(_marks(needy, stuck, send)) > 0
            need, room = needy.lower[stuck].sum(), other.upper[neighbours].sum()
            shortfall, margin = exchange.sum(need - room, ROUNDING * need)
            if shortfall > margin:
                names, count = _names(problem, needy, stuck)
                linked = _names(problem, other, neighbours)[0]
                raise infeasible([Conflict(needy is targets, names, count, linked, shortfall)])


def _marks(side: Side, marked: Mask, send: Send) -> Floats:
    return send(side.spread(marked.astype(float)))


def _names(problem: Problem, side: Side, chosen: Mask) -> tuple[str, int]:
    count = int(problem.exchange.sum(chosen.sum())[0])
    return listed(problem.exchange.collect(side.names[chosen][:_NAMED].tolist()), count), count
