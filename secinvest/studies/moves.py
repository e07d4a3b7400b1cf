"""The single transfers that would cut an allocation's true loss most."""

from dataclasses import replace

import numpy as np
import pandas as pd

from secinvest.common.arrays import Floats, Ints, Mask
from secinvest.model.problem import Problem, Side

UNSPENT = "(unspent)"
_MOVES, _CANDIDATES, _HALVINGS = 5, 20_000, 45


def best_moves(
    problem: Problem, plan: Floats, received: Floats, rational: Floats, by_link: bool
) -> pd.DataFrame:
    """Each move takes money from one target, or from what is unspent, to another target of the
    same source. Each is the best one left after those above it, so their gains add up.

    A move goes only as far as the true loss that it saves outweighs what it costs the source. Its
    `gain` is the true loss saved.

    `problem` has gamma 1. On a large network only the targets farthest from their `rational`
    totals are tried.
    """
    if not by_link and problem.complete and not problem.utilities.weight.any():
        problem, plan = _pooled(problem), received
    targets, sources, losses = problem.targets, problem.sources, problem.losses
    plan, received, rows = plan.copy(), received.copy(), []
    before = received.copy()
    for _ in range(_MOVES):
        source, giver, taker = _candidates(problem, plan, rational - received)
        fresh = giver < 0
        old, new = targets.node[giver], targets.node[taker]
        spare = np.minimum(plan[giver], (received - targets.lower)[old])
        spare = np.where(fresh, (sources.upper - sources.sum(plan))[source], spare)
        low, high = np.zeros(len(new)), np.minimum(spare, (targets.upper - received)[new]).clip(0)
        giving, taking = losses.take(old), losses.take(new)
        leaving, entering = problem.utilities.take(giver), problem.utilities.take(taker)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            cost = np.where(fresh, 0, giving.marginal(np.maximum(received[old] - middle, 0)))
            saved = taking.marginal(received[new] + middle) - cost
            forgone = np.where(fresh, 0, leaving.slope(np.maximum(plan[giver] - middle, 0)))
            more = saved > np.maximum(forgone - entering.slope(plan[taker] + middle), 0)
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        now = losses.true(received)
        gain = now[new] - taking.true(received[new] + low)
        gain -= np.where(fresh, 0, giving.true(np.maximum(received[old] - low, 0)) - now[old])
        utility = entering.value(plan[taker] + low) - entering.value(plan[taker])
        utility += ~fresh * (
            leaving.value((plan[giver] - low).clip(0)) - leaving.value(plan[giver])
        )
        net = gain + np.minimum(utility, 0)
        # Undoing part of an earlier move would be confusing advice.
        net[(~fresh & (received > before)[old]) | (received < before)[new]] = 0
        if net.max(initial=0) <= 1e-5 * now.sum():
            break
        best = int(np.argmax(net))
        origin = UNSPENT if fresh[best] else targets.names[old[best]]
        payer = sources.names[source[best]] if by_link else ""
        rows.append((payer, origin, targets.names[new[best]], low[best], gain[best]))
        for link, change in ((taker[best], low[best]), (giver[best], -low[best])):
            if link >= 0:
                plan[link] += change
                received[targets.node[link]] += change
    return pd.DataFrame(rows, columns=["source", "from", "to", "amount", "gain"])


def _pooled(problem: Problem) -> Problem:
    """On a complete network, totals do not depend on which source pays."""
    n, budget = len(problem.targets), problem.sources.upper.sum(keepdims=True)
    pool = Side(np.array([""], object), np.zeros(1), budget, np.zeros(n, int))
    return replace(
        problem,
        targets=replace(problem.targets, node=np.arange(n)),
        sources=pool,
        utilities=problem.utilities.take(slice(n)),
    )


def _candidates(problem: Problem, plan: Floats, lack: Floats) -> tuple[Ints, Ints, Ints]:
    """Sources, each with a link to take from (-1 for unspent money) and a link to give to."""
    sources, lacking = problem.sources, problem.targets.spread(lack)
    most = max(int(np.sqrt(_CANDIDATES / len(sources))), 2)

    def leading(score: Floats, allowed: Mask) -> pd.DataFrame:
        order = np.lexsort((-np.where(allowed, score, -np.inf), sources.node))
        place = np.arange(len(order)) - sources.start[sources.node]
        links = order[(place < most) & allowed[order]]
        return pd.DataFrame({"source": sources.node[links], "link": links})

    unspent = pd.DataFrame({"source": np.arange(len(sources)), "link": -1})
    givers = pd.concat([leading(np.minimum(plan, -lacking), plan > 0), unspent])
    pairs = givers.merge(leading(lacking, np.ones(len(plan), bool)), on="source")
    source, giver, taker = pairs[pairs["link_x"] != pairs["link_y"]].to_numpy().T
    return source, giver, taker
