"""Array types, and a root finder for many monotone equations at once."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

TINY = 1e-300


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def summed(group: Ints, values: Floats | Mask, groups: int) -> Floats:
    """The sum of `values` in each group, as floats even when there are none."""
    return np.bincount(group, values, groups).astype(float, copy=False)


def dot(left: Floats, right: Floats) -> float:
    """Without BLAS, whose idle threads would spin against those of the compiled kernels."""
    return float(np.einsum("i,i", left, right))


def falling_root(
    evaluate: Callable[[Floats, Ints], tuple[Floats, Floats]],
    low: Floats,
    high: Floats,
    start: Floats,
    tolerance: float | Floats,
) -> tuple[Floats, Floats]:
    """Roots of decreasing functions in [low, high], by Newton steps kept inside a bracket.

    `evaluate(x, which)` gives the values and the rates of fall of the functions numbered `which`.
    Returns the points, and for each a bound on its distance from the true root.
    """
    root, error = np.empty(len(start)), np.empty(len(start))
    which = np.arange(len(start))
    limit = np.broadcast_to(tolerance, start.shape)
    x = np.clip(start, low, high)
    for step in range(300):
        value, fall = evaluate(x, which)
        low, high = np.where(value > 0, x, low), np.where(value > 0, high, x)
        root[which], error[which] = x, high - low
        going = (np.abs(value) > limit[which]) & (high - low > 4e-16 * np.abs(x) + TINY)
        if not going.any():
            break
        if not going.all():
            which = which[going]
            x, value, fall, low, high = (array[going] for array in (x, value, fall, low, high))
        with np.errstate(all="ignore"):
            x = x + value / fall
        # Newton can creep along inside its bracket, so later steps alternate with halving.
        astray = ~((x > low) & (x < high)) | (step > 12 and step % 2 == 0)
        if astray.any():
            x[astray] = _middle(low[astray], high[astray])
    return root, error


def _middle(low: Floats, high: Floats) -> Floats:
    """The midpoint, in logarithms where a bracket spans decades."""
    with np.errstate(all="ignore"):
        geometric = np.sqrt(np.maximum(low, 1e-6 * high)) * np.sqrt(high)
    return np.where((low >= 0) & (high > 8 * low), geometric, low + (high - low) / 2)
