"""The passes over the links, which are grouped by target: target x has start[x]:start[x + 1].

`source` is each link's source as a node number, so one array by node serves both ends. A link
has an `amount` and an `excess` of price over worth; their product falls to 0 at the optimum.
"""

import numpy as np

from secinvest.model.arrays import Floats, Ints
from secinvest.solvers.jit import Kernel

_DRAG = 1e-10  # bounds a link's ease, beside which rounding would drown its nodes' own compliance


@Kernel
def measure(
    source: Ints,
    start: Ints,
    amount: Floats,
    excess: Floats,
    slope: Floats,
    bend: Floats,
    worth: Floats,
    gain: Floats,
    ease: Floats,
) -> tuple[Floats, Floats, float, float, float]:
    """Fills `gain` and `ease`. Returns sums of ease and ease * gain by node, and three totals."""
    linked, pulled = np.zeros(len(worth)), np.zeros(len(worth))
    products = unmet = utility = 0.0
    for x in range(len(start) - 1):
        eases = pulls = 0.0
        for link in range(start[x], start[x + 1]):
            y, carried = source[link], amount[link]
            stiffness = excess[link] + carried * bend[link] if len(bend) else excess[link]
            stiffness += _DRAG * (abs(worth[x]) + abs(worth[y]))
            gain[link] = net = worth[x] + worth[y] + slope[link]
            ease[link] = yielding = carried / stiffness
            eases += yielding
            pulls += yielding * net
            linked[y] += yielding
            pulled[y] += yielding * net
            products += carried * excess[link]
            unmet += carried * abs(net + excess[link])
            utility += carried * abs(slope[link])
        linked[x], pulled[x] = eases, pulls
    return linked, pulled, products, unmet, utility


@Kernel
def predict(
    source: Ints,
    start: Ints,
    amount: Floats,
    excess: Floats,
    gain: Floats,
    ease: Floats,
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
            y, share = source[link], ease[link] / amount[link]
            growth[link] = change = share * (gain[link] - prices[x] - prices[y])
            curve = change * (1 + change) * excess[link] * ease[link]
            centres += share
            curves += curve
            centred[y] += share
            curved[y] += curve
            least, most = min(least, change), max(most, change)
            weighted = amount[link] * excess[link] * change
            first += weighted
            second += weighted * change
        centred[x], curved[x] = centres, curves
    return centred, curved, least, most, first, second


@Kernel
def correct(
    source: Ints,
    start: Ints,
    amount: Floats,
    excess: Floats,
    gain: Floats,
    ease: Floats,
    prices: Floats,
    growth: Floats,
    centre: float,
    trust: float,
) -> float:
    """Turns `growth` into the corrected step and `gain` into the excesses' relative changes.

    Returns the most negative of them all.
    """
    least = 0.0
    for x in range(len(start) - 1):
        for link in range(start[x], start[x + 1]):
            inverse = 1 / (amount[link] * excess[link])
            aim = centre * inverse + trust * growth[link] * (1 + growth[link])
            pull = gain[link] + aim * excess[link] - prices[x] - prices[source[link]]
            growth[link] = change = ease[link] * pull * excess[link] * inverse
            gain[link] = aim - 1 - change
            least = min(least, min(change, aim - 1 - change))
    return least


@Kernel
def move(
    source: Ints,
    start: Ints,
    amount: Floats,
    excess: Floats,
    growth: Floats,
    excess_growth: Floats,
    length: float,
    totals: Floats,
) -> None:
    totals[:] = 0
    for x in range(len(start) - 1):
        received = 0.0
        for link in range(start[x], start[x + 1]):
            amount[link] = carried = amount[link] * (1 + length * growth[link])
            excess[link] *= 1 + length * excess_growth[link]
            received += carried
            totals[source[link]] += carried
        totals[x] = received


@Kernel
def couple(column: Ints, start: Ints, ease: Floats, pivot: Floats, gram: Floats) -> None:
    """Adds to the lower half of `gram` the coupling that eliminating each row leaves behind."""
    for row in range(len(start) - 1):
        inverse = 1 / pivot[row]
        for link in range(start[row], start[row + 1]):
            share, sums = ease[link] * inverse, gram[column[link]]
            for other in range(start[row], link + np.uint32(1)):
                sums[column[other]] += share * ease[other]
