"""Newton steps on a conic solver's answers: an exponential cone gives only about four digits."""

from collections.abc import Callable
from typing import Any

import numpy as np

from secinvest.common.arrays import Floats, Mask

_STEPS = 8


@np.errstate(all="ignore")
def refined(
    amounts: Floats,
    used: Mask,
    anchor: Floats,
    step_size: Floats,
    lower: Floats,
    upper: Floats,
    derivatives: Callable[[Floats], tuple[Any, Any, Any, Any]],
) -> tuple[Floats, Floats, Mask]:
    """A node a row: its amounts, the price of its bounds, and whether they are optimal."""
    amounts = amounts * used
    for _ in range(_STEPS):
        gains, falls, gain, fall = derivatives(amounts)
        response = step_size / (1 + step_size * falls)
        alone = amounts + response * (gains - (amounts - anchor) / step_size)
        total, responses, start = (_sums(x * used) for x in (amounts, response, alone))
        free = (gain + fall * (total - start)) / (1 + fall * responses)
        bounded = np.clip(free, (lower - start) / responses, (upper - start) / responses)
        multiplier = np.where(responses > 0, bounded, gain)
        price = gain + fall * (total - start - responses * multiplier) - multiplier
        price = np.where((multiplier == free) | (responses == 0), 0, price)
        wanted = alone + response * multiplier
        previous, amounts = amounts, np.maximum(wanted, 0)
        scale = _sums(amounts + 1e-4 * np.abs(alone) * used)
        right = _sums(np.abs(amounts - previous)) <= 1e-8 * scale
        right &= _sums(np.abs(amounts - wanted * used)) <= 1e-9 * scale
        right &= (responses > 0) | (lower == 0)
        if right.all():
            break
        used = wanted > 0
    return amounts, price[:, 0], right[:, 0]


def _sums(values: Floats) -> Floats:
    return values.sum(axis=1, keepdims=True)
