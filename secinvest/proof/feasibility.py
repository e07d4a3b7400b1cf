"""Finds nodes whose minima cannot be met, and says which and by how much.

A network is feasible exactly when the budgets can cover the targets' minima and, separately, the
maxima can absorb the sources' minima (the Mendelsohn-Dulmage theorem). Each is a maximum flow.
"""

from dataclasses import dataclass

import numpy as np

from secinvest.common.arrays import Floats, Mask
from secinvest.common.text import counted, listed
from secinvest.errors import InfeasibleError
from secinvest.model.problem import Problem, Side

ROUNDING = 1e-10
_UNITS = 2**29  # SciPy's maximum flow is in 32-bit integers
_PASSES = 8


@dataclass(frozen=True)
class Conflict:
    """Nodes whose minima add up to more than all their neighbours can give or take."""

    of_targets: bool
    needy: str
    count: int
    neighbours: str
    shortfall: float
    totals: tuple[float, float] | None = None  # unknown where budgets stay with their owners

    def __str__(self) -> str:
        kind, other, limit = (
            ("target", "source", "a budget") if self.of_targets else ("source", "target", "a max")
        )
        many = self.count > 1
        verb = ("need" if many else "needs") if self.of_targets else "must spend"
        can = "can give" if self.of_targets else "can take"
        need, room = ("more", "")
        if self.totals:
            need, room = f"{self.totals[0]:,.10g}", f" only {self.totals[1]:,.10g}"
        who = f"the minima of {counted(self.count, kind)} conflict: " if many else f"{kind} "
        who += f"{self.needy} {verb} {need}{' together' if many else ''}"
        link = "but" if self.totals else "than"
        why = f"{link} the {other}s linked to {'them' if many else 'it'} ({self.neighbours}) {can}"
        why = why + room if self.neighbours else f"but has no link to a {other}"
        return (
            f"{who}{',' if self.totals else ''} {why}, a shortfall of {self.shortfall:,.7g}. "
            f"Lower a min, raise {limit} or add a link."
        )


def infeasible(conflicts: list[Conflict]) -> InfeasibleError:
    shown = [str(conflict) for conflict in conflicts[:5]]
    more = [f"and {len(conflicts) - 5:,} more conflicts"] * (len(conflicts) > 5)
    return InfeasibleError("the network is infeasible: " + "\n  ".join(shown + more))


def check_feasible(problem: Problem) -> None:
    conflicts = route(problem.targets, problem.sources, of_targets=True)[1]
    conflicts += route(problem.sources, problem.targets, of_targets=False)[1]
    if conflicts:
        raise infeasible(conflicts)


def route(needy: Side, other: Side, of_targets: bool) -> tuple[Floats, list[Conflict]]:
    """A flow that meets as much of one side's minima as it can, and what stands in the way."""
    flow: Floats = np.zeros(len(needy.node))
    if not needy.lower.any():
        return flow, []
    # Integer flows round down, so what is left is routed again in a finer unit.
    for _ in range(_PASSES):
        unmet = needy.lower - needy.sum(flow)
        unmet[unmet <= ROUNDING * needy.lower] = 0
        if not unmet.any():
            break
        flow, stuck = _augment(needy, other, flow, unmet)
        if conflicts := _proven(needy, other, stuck, of_targets):
            return flow, conflicts
    return flow, []


def _augment(needy: Side, other: Side, flow: Floats, unmet: Floats) -> tuple[Floats, Mask]:
    """Route as much of `unmet` as possible. Also returns the needy nodes on the starved side."""
    from scipy.sparse import csgraph, csr_array

    unit = 2.0 ** np.ceil(np.log2(unmet.sum() / _UNITS))
    links = np.flatnonzero(needy.spread(needy.lower > 0))
    tails, heads = needy.node[links], len(needy) + other.node[links]
    origin = len(needy) + len(other)
    spare = np.maximum(other.upper - other.sum(flow), 0)
    arcs = [
        (np.full(len(needy), origin), np.arange(len(needy)), unmet),
        (tails, heads, np.full(len(links), np.inf)),
        (heads, tails, flow[links]),
        (np.arange(len(needy), origin), np.full(len(other), origin + 1), spare),
    ]
    rows, columns, room = (np.concatenate(part) for part in zip(*arcs, strict=True))
    capacity = csr_array(
        (
            np.minimum(room / unit, _UNITS + 1).astype(np.int32),
            (rows.astype(np.int32), columns.astype(np.int32)),
        ),
        shape=(origin + 2, origin + 2),
    )
    added = csgraph.maximum_flow(capacity, origin, origin + 1).flow
    flow = flow.copy()
    if len(links):
        flow[links] += unit * np.asarray(added[tails, heads]).ravel()
    reached = csgraph.breadth_first_order(capacity - added > 0, origin, return_predecessors=False)
    return flow, np.isin(np.arange(len(needy)), reached)


def _proven(needy: Side, other: Side, stuck: Mask, of_targets: bool) -> list[Conflict]:
    """The connected groups among `stuck` whose shortfall holds in floating point too."""
    from scipy.sparse import coo_array, csgraph

    links, size = needy.spread(stuck), len(needy) + len(other)
    ends = needy.node[links], len(needy) + other.node[links]
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
    count, group = csgraph.connected_components(graph, directed=False)
    own, neighbour = group[: len(needy)], group[len(needy) :]
    need = np.bincount(own, needy.lower * stuck, count)
    room = np.bincount(neighbour, other.upper, count)
    failing = np.flatnonzero(need * (1 - ROUNDING) > room)
    members, neighbours = _split(needy, own, count), _split(other, neighbour, count)
    return [
        Conflict(
            of_targets,
            listed(members[g]),
            len(members[g]),
            listed(neighbours[g]),
            need[g] - room[g],
            (need[g], room[g]),
        )
        for g in failing[np.argsort(room[failing] - need[failing])]
    ]


def _split(side: Side, group: np.ndarray, count: int) -> list:
    order = np.argsort(group, kind="stable")
    return np.split(side.names[order], np.cumsum(np.bincount(group, minlength=count))[:-1])
