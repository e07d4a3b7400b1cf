"""The arithmetic between the node steps, each in one pass over the links."""

import numpy as np

from secinvest.common.arrays import Floats, Ints
from secinvest.methods.jit import Kernel

_MOST_CHANGE = 8.0  # of a link's eta at one tuning
_MOST_SPREAD = 1e3  # of a link's eta around price / amount


@Kernel
def relaxed(asked: Floats, plan: Floats, dual: Floats, relaxation: float) -> Floats:
    return plan + relaxation * (asked - plan) + dual


@Kernel
def residuals(
    asked: Floats, offered: Floats, before: Floats, plan: Floats, dual: Floats, step_size: Floats
) -> tuple[float, float, float, float]:
    """Sums of squares of the disagreement, the plan, eta times its move, and the multiplier."""
    apart = size = moved = multiplier = 0.0
    for link in range(len(asked)):
        eta = 1 / step_size[link]
        apart += (asked[link] - offered[link]) ** 2
        size += plan[link] ** 2
        moved += (eta * (plan[link] - before[link])) ** 2
        multiplier += (eta * dual[link]) ** 2
    return apart, size, moved, multiplier


@Kernel
def tuned(
    plan: Floats,
    dual: Floats,
    step_size: Floats,
    plan_then: Floats,
    dual_then: Floats,
    slope: Floats,
    bend: Floats,
    start: Ints,
) -> tuple[Floats, Floats]:
    """Each link's new step size and dual. The step grows while the amount moves, else shrinks."""
    new_size, new_dual = np.empty(len(plan)), np.empty(len(plan))
    for y in range(len(start) - 1):
        first, last = np.uint64(start[y]), np.uint64(start[y + 1])
        mean = plan[first:last].sum() / max(start[y + 1] - start[y], 1)
        for link in range(first, last):
            noise = 1e-11 * (plan[link] + abs(dual[link])) + 1e-300
            moved = abs(plan[link] - plan_then[link]) + noise
            factor = np.sqrt(moved / (abs(dual[link] - dual_then[link]) + noise))
            natural = (plan[link] + mean) / (abs(dual[link]) + abs(slope[link]) * step_size[link])
            if 0 < natural < np.inf:
                # Where a utility bends sharply, small amounts matter beside large ones.
                least = natural / max(bend[link] * mean, 1.0) if len(bend) else natural
                factor = min(max(factor, least / _MOST_SPREAD), natural * _MOST_SPREAD)
            factor = min(max(factor, 1 / _MOST_CHANGE), _MOST_CHANGE)
            new_size[link], new_dual[link] = step_size[link] * factor, dual[link] * factor
    return new_size, new_dual
