"""Concave curves: the one building block of attack models and utilities."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from secinvest.common.arrays import Floats, Ints, Mask


class Curve(ABC):
    """A concave, non-decreasing function on z >= 0, in numeric and CVXPY form."""

    @abstractmethod
    def value(self, z: Floats) -> Floats:
        """The function, element by element."""

    @abstractmethod
    def slope(self, z: Floats) -> Floats:
        """Its derivative, element by element."""

    @abstractmethod
    def expression(self, z: Any) -> Any:
        """The same function of a CVXPY vector, concave by the DCP rules."""

    def _bend(self, z: Floats) -> Floats:
        """-value'' / value'. It only steers Newton steps, so a difference is exact enough."""
        step = 1e-6 * z + 1e-12
        return (1 - self.slope(z + step) / np.maximum(self.slope(z), 1e-300)) / step

    def __repr__(self) -> str:
        return type(self).__name__


class AttackModel(Curve):
    """Subclass to define a(t) = -log p(t), and put an instance in the targets' `model` column.

    A target then has a(t) = existing + value(efficacy * t). `existing` defaults to 0; a
    `probability` instead shifts the curve so that p(0) equals it.

    >>> import cvxpy as cp
    >>> class Root(si.AttackModel):
    ...     def value(self, z):
    ...         return (1 + z) ** 0.5 - 1
    ...     def slope(self, z):
    ...         return 0.5 / (1 + z) ** 0.5
    ...     def expression(self, z):
    ...         return cp.sqrt(1 + z) - 1
    >>> network = si.paper.case_study().replace(model=Root())
    """


class Utility(Curve):
    """Subclass to define a utility, and put an instance in the sources' `utility` column.

    A link then has s(amount) = weight * value(amount), with weight >= 0.

    >>> import cvxpy as cp
    >>> class Root(si.Utility):
    ...     def value(self, z):
    ...         return (1 + z) ** 0.5 - 1
    ...     def slope(self, z):
    ...         return 0.5 / (1 + z) ** 0.5
    ...     def expression(self, z):
    ...         return cp.sqrt(1 + z) - 1
    >>> network = si.paper.case_study().replace(utility=Root())
    """


class _Linear(Curve):
    """z: the exponential attack model and the linear utility."""

    def value(self, z: Floats) -> Floats:
        return z

    def slope(self, z: Floats) -> Floats:
        return np.ones_like(z)

    def expression(self, z: Any) -> Any:
        return z

    def _bend(self, z: Floats) -> Floats:
        return np.zeros_like(z)


class _Logarithmic(Curve):
    """log(1 + z): the reciprocal and Gordon-Loeb attack models and the log utility."""

    def value(self, z: Floats) -> Floats:
        return np.log1p(z)

    def slope(self, z: Floats) -> Floats:
        return 1 / (1 + z)

    def expression(self, z: Any) -> Any:
        import cvxpy as cp

        return cp.log(1 + z)

    def _bend(self, z: Floats) -> Floats:
        return self.slope(z)


LINEAR, LOGARITHMIC = 0, 1
BUILT_IN: tuple[Curve, ...] = (_Linear(), _Logarithmic())


@dataclass(frozen=True)
class Curves:
    """One curve for each element of an array: `shapes[kind[i]]` for element i."""

    kind: Ints
    shapes: tuple[Curve, ...] = BUILT_IN

    @property
    def custom(self) -> bool:
        return bool((self.kind >= len(BUILT_IN)).any())

    @property
    def linear(self) -> bool:
        return not self.kind.any()

    def take(self, which: Ints | Mask | slice) -> "Curves":
        return Curves(self.kind[which], self.shapes)

    def groups(self) -> Iterator[tuple[Curve, Ints]]:
        """Each curve in use, with the elements that use it."""
        for kind in np.flatnonzero(np.bincount(self.kind)):
            yield self.shapes[kind], np.flatnonzero(self.kind == kind)

    def value(self, z: Floats) -> Floats:
        return self._apply("value", z)

    def slope(self, z: Floats) -> Floats:
        return self._apply("slope", z)

    def bend(self, z: Floats) -> Floats:
        return self._apply("_bend", z)

    def _apply(self, method: str, z: Floats) -> Floats:
        if self.linear:
            return getattr(self.shapes[LINEAR], method)(z)
        out = np.empty_like(z)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for shape, which in self.groups():
                out[which] = getattr(shape, method)(z[which])
        return out
