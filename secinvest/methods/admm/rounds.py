"""What a callback sees of each round."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from secinvest.common.arrays import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Round:
    """One round of ADMM. Each array is a copy, with one entry a row of the links table."""

    round: int
    plan: Floats
    asked: Floats  # by the targets, (18)
    offered: Floats  # by the sources, (19)
    multipliers: Floats  # the paper's alpha after the round, (21)
    eta: Floats
    primal_residual: float
    dual_residual: float

    def __repr__(self) -> str:
        residuals = f"primal {self.primal_residual:.2e}, dual {self.dual_residual:.2e}"
        return f"Round {self.round}: residuals {residuals}"


def reordered(
    callback: Callable[[Round], object], order: Callable[[Floats], Floats]
) -> Callable[[Round], object]:
    def call(seen: Round) -> object:
        arrays = {k: order(v) for k, v in vars(seen).items() if isinstance(v, np.ndarray)}
        return callback(replace(seen, **arrays))  # type: ignore[arg-type]

    return call
