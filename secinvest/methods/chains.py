"""Solves (diag(1 / compliance) + L' diag(curvature) L) x = force, node by node.

L turns what a node adds in each period into what it holds. This is a linear-quadratic control
problem. Riccati's recurrence solves it without cancellation, even where a compliance is 0 or vast.
"""

import numpy as np

from secinvest.common.arrays import Floats
from secinvest.methods.jit import Kernel


class Chains:
    """A node's periods lie side by side. `kept` is the share held over; 0 into the first."""

    def __init__(self, compliance: Floats, curvature: Floats, kept: Floats) -> None:
        self.response, self.crowding, self.lasting = _factor(compliance, curvature, kept)

    def solve(self, force: Floats, force_on_held: Floats) -> tuple[Floats, Floats]:
        """x and L x, for the force plus L' `force_on_held`."""
        return _solve(force, force_on_held, self.response, self.crowding, self.lasting)

    def inverse(self) -> tuple[Floats, Floats]:
        """The inverse's diagonal, and what each period holds after a unit force on itself.

        Below the diagonal, entry (n, m) is -crowding[n] * prod(lasting[m + 1 : n]) * held[m].
        """
        return _inverse(self.response, self.crowding, self.lasting)


def kept_by_period(retention: Floats, periods: int) -> Floats:
    return np.outer(retention, np.arange(periods) > 0).ravel()


@Kernel
def _factor(compliance: Floats, curvature: Floats, kept: Floats) -> tuple[Floats, Floats, Floats]:
    response, crowding, lasting = np.empty(len(kept)), np.empty(len(kept)), np.empty(len(kept))
    later = 0.0
    for i in range(len(kept) - 1, -1, -1):
        ahead = curvature[i] + later
        damping = 1 / (1 + compliance[i] * ahead)
        response[i], lasting[i] = compliance[i] * damping, kept[i] * damping
        crowding[i] = kept[i] * ahead * response[i]
        later = kept[i] * lasting[i] * ahead
    return response, crowding, lasting


@Kernel
def _solve(
    force: Floats, force_on_held: Floats, response: Floats, crowding: Floats, lasting: Floats
) -> tuple[Floats, Floats]:
    added, held = np.empty(len(force)), np.empty(len(force))
    later = before = 0.0
    for i in range(len(force) - 1, -1, -1):
        ahead = force_on_held[i] + later
        added[i] = response[i] * (force[i] + ahead)
        later = lasting[i] * ahead - crowding[i] * force[i]
    for i in range(len(force)):
        held[i] = added[i] + lasting[i] * before
        added[i] -= crowding[i] * before
        before = held[i]
    return added, held


@Kernel
def _inverse(response: Floats, crowding: Floats, lasting: Floats) -> tuple[Floats, Floats]:
    diagonal, held = np.empty(len(response)), np.empty(len(response))
    spread = 0.0
    for i in range(len(response)):
        diagonal[i] = response[i] + crowding[i] ** 2 * spread
        held[i] = response[i] - crowding[i] * lasting[i] * spread
        spread = response[i] + lasting[i] ** 2 * spread
    return diagonal, held
