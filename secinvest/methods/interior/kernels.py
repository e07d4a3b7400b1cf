"""The passes over the links, which are grouped by target: target x has start[x]:start[x + 1].

`source` is each link's source as a node number, so one array by node serves both ends. A link
has an `amount` and a `reduced_cost`, whose product falls to 0 at the optimum. Its `scaling`,
amount / reduced cost, is its entry in the Newton matrix.
"""

import numpy as np

from secinvest.common.arrays import Floats, Ints
from secinvest.methods.jit import Kernel

_PROXIMAL = 1e-10  # caps a link's scaling, beside which rounding would drown its nodes' own terms


@Kernel
def measure(
    source: Ints,
    start: Ints,
    amount: Floats,
    reduced_cost: Floats,
    slope: Floats,
    bend: Floats,
    worth: Floats,
    gain: Floats,
    scaling: Floats,
) -> tuple[Floats, Floats, float, float, float]:
    """Fills `gain` and `scaling`. Returns the Newton diagonal and right side, and three totals."""
    diagonal, right_side = np.zeros(len(worth)), np.zeros(len(worth))
    products = dual_residual = utility = 0.0
    for x in range(len(start) - 1):
        scalings = right_sides = 0.0
        for link in range(start[x], start[x + 1]):
            y, carried = source[link], amount[link]
            hessian = reduced_cost[link] + carried * bend[link] if len(bend) else reduced_cost[link]
            hessian += _PROXIMAL * (abs(worth[x]) + abs(worth[y]))
            gain[link] = net = worth[x] + worth[y] + slope[link]
            scaling[link] = weight = carried / hessian
            scalings += weight
            right_sides += weight * net
            diagonal[y] += weight
            right_side[y] += weight * net
            products += carried * reduced_cost[link]
            dual_residual += carried * abs(net + reduced_cost[link])
            utility += carried * abs(slope[link])
        diagonal[x], right_side[x] = scalings, right_sides
    return diagonal, right_side, products, dual_residual, utility


@Kernel
def predict(
    source: Ints,
    start: Ints,
    amount: Floats,
    reduced_cost: Floats,
    gain: Floats,
    scaling: Floats,
    prices: Floats,
    growth: Floats,
) -> tuple[Floats, Floats, float, float, float, float]:
    """Fills `growth`, each amount's relative change on the way straight to the optimum.

    Returns by node what centring and curvature add to the corrector's right side; then the least
    and greatest growth, and the products summed with growth and with its square as weights.
    """
    centred, curved = np.zeros(len(prices)), np.zeros(len(prices))
    least = most = first = second = 0.0
    for x in range(len(start) - 1):
        centres = curves = 0.0
        for link in range(start[x], start[x + 1]):
            y, share = source[link], scaling[link] / amount[link]
            growth[link] = change = share * (gain[link] - prices[x] - prices[y])
            curve = change * (1 + change) * reduced_cost[link] * scaling[link]
            centres += share
            curves += curve
            centred[y] += share
            curved[y] += curve
            least, most = min(least, change), max(most, change)
            weighted = amount[link] * reduced_cost[link] * change
            first += weighted
            second += weighted * change
        centred[x], curved[x] = centres, curves
    return centred, curved, least, most, first, second


@Kernel
def correct(
    source: Ints,
    start: Ints,
    amount: Floats,
    reduced_cost: Floats,
    gain: Floats,
    scaling: Floats,
    prices: Floats,
    growth: Floats,
    centre: float,
    trust: float,
) -> float:
    """Turns `growth` into the corrected step and `gain` into the reduced costs' relative changes.

    Returns the most negative of them all.
    """
    least = 0.0
    for x in range(len(start) - 1):
        for link in range(start[x], start[x + 1]):
            inverse = 1 / (amount[link] * reduced_cost[link])
            aim = centre * inverse + trust * growth[link] * (1 + growth[link])
            net = gain[link] + aim * reduced_cost[link] - prices[x] - prices[source[link]]
            growth[link] = change = scaling[link] * net * reduced_cost[link] * inverse
            gain[link] = aim - 1 - change
            least = min(least, min(change, aim - 1 - change))
    return least


@Kernel
def move(
    source: Ints,
    start: Ints,
    amount: Floats,
    reduced_cost: Floats,
    growth: Floats,
    cost_growth: Floats,
    length: float,
    totals: Floats,
) -> None:
    totals[:] = 0
    for x in range(len(start) - 1):
        received = 0.0
        for link in range(start[x], start[x + 1]):
            amount[link] = carried = amount[link] * (1 + length * growth[link])
            reduced_cost[link] *= 1 + length * cost_growth[link]
            received += carried
            totals[source[link]] += carried
        totals[x] = received
