"""Weighting functions other than Prelec's."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from secinvest.common.arrays import TINY, Floats, Ints, Mask


class Weighting(ABC):
    """Subclass to define w(p), and put an instance in the targets' `weighting` column.

    It replaces Prelec's function in its rows, so `gamma` and `elevation` do nothing there. It is
    accepted if w rises with p, and w(p(t)) is convex over the totals that the target can reach.
    The true loss never depends on it.

    >>> class Root(si.Weighting):
    ...     def value(self, p):
    ...         return p**0.5
    ...     def slope(self, p):
    ...         return 0.5 / p**0.5
    >>> result = si.solve(si.paper.case_study().replace(weighting=Root()))
    """

    @abstractmethod
    def value(self, p: Floats) -> Floats:
        """w(p), element by element."""

    @abstractmethod
    def slope(self, p: Floats) -> Floats:
        """Its derivative, element by element."""

    def expression(self, defence: Any) -> Any:
        """w(exp(-defence)) for a CVXPY vector: convex and falling by the DCP rules.

        Only the method cvxpy, CVXPY nodes, `formulate` and your own rules need it.
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        return type(self).__name__


@dataclass(frozen=True)
class Weightings:
    """`shapes[kind[i]]` for target i, or Prelec's function where `kind[i]` is -1."""

    kind: Ints
    shapes: tuple[Weighting, ...]

    def take(self, which: Ints | Mask | slice) -> "Weightings":
        return Weightings(self.kind[which], self.shapes)

    def groups(self) -> Iterator[tuple[Weighting, Ints]]:
        for kind in np.flatnonzero(np.bincount(self.kind + 1)[1:]):
            yield self.shapes[kind], np.flatnonzero(self.kind == kind)


@np.errstate(all="ignore")
def weight_at(shape: Weighting, defence: Floats) -> Floats:
    return shape.value(np.maximum(np.exp(-defence), TINY))


@np.errstate(all="ignore")
def log_slope_at(shape: Weighting, defence: Floats) -> tuple[Floats, Floats]:
    """The log of -dw/d(defence), and how fast it falls, which only steers Newton steps."""

    def level(a: Floats) -> Floats:
        p = np.exp(-a).clip(TINY, 1 - 1e-16)
        return np.log(np.maximum(shape.slope(p), TINY)) - a

    step, here = 1e-6 * defence + 1e-12, level(defence)
    return here, np.maximum((here - level(defence + step)) / step, 1e-12)
