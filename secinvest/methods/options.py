"""The options of `solve`, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Integral, Real
from pathlib import Path

from secinvest.common.text import listed, nearest
from secinvest.errors import InputError
from secinvest.result import Result

METHODS = ("auto", "cvxpy", "waterfill", "interior", "admm")
SOLVERS = ("clarabel", "ecos", "scs")
_ADMM_ONLY = ("nodes", "variant", "eta", "start", "checkpoint")


@dataclass
class Options:
    method: str = "auto"
    nodes: str | None = None
    variant: str | None = None
    solver: str | None = None
    tol: float = 1e-6
    eta: float | None = None
    max_iter: int | None = None
    start: Result | None = None
    checkpoint: Path | None = None

    def __post_init__(self) -> None:
        self.method = choice("method", self.method, METHODS)
        self.nodes = self.nodes and choice("nodes", self.nodes, ("compiled", "cvxpy"))
        self.variant = self.variant and choice("variant", self.variant, ("accelerated", "paper"))
        self.solver = self.solver and choice("solver", self.solver, SOLVERS)
        if self.solver and self.solver not in installed_solvers():
            raise InputError(
                f"the solver {self.solver} is not installed: pip install {self.solver}"
            )
        if not (isinstance(self.tol, Real) and 0 < self.tol < 1):
            raise InputError(f"tol must be a number between 0 and 1, not {self.tol!r}")
        if self.eta is not None and not (isinstance(self.eta, Real) and 0 < self.eta < 1e300):
            raise InputError(f"eta must be a positive number, not {self.eta!r}")
        if self.max_iter is not None and not (
            isinstance(self.max_iter, Integral) and self.max_iter > 0
        ):
            raise InputError(
                f"max_iter must be a whole number of at least 1, not {self.max_iter!r}"
            )
        if self.start is not None and not isinstance(self.start, Result):
            raise InputError(f"start must be a Result, not a {type(self.start).__name__}")
        self._settle_method()

    def _settle_method(self) -> None:
        """An option that only one method has chooses that method, and is refused by the others."""
        given = [name for name in _ADMM_ONLY if getattr(self, name) is not None]
        if self.method == "auto" and (given or self.solver):
            self.method = "admm" if given else "cvxpy"
        if given and self.method != "admm":
            raise InputError(f"only the method admm takes {listed(given)}, not {self.method}")
        if self.solver and self.method == "admm":
            self.nodes = self.nodes or "cvxpy"
        if self.solver and "cvxpy" not in (self.method, self.nodes):
            raise InputError("solver applies only to the method cvxpy and to ADMM on cvxpy nodes")


def installed_solvers() -> list[str]:
    return [solver for solver in SOLVERS if find_spec(solver)]


def choice(option: str, value: object, choices: Sequence[str]) -> str:
    if (word := str(value).strip().lower()) in choices:
        return word
    close = nearest(word, choices)
    hint = f"; did you mean '{close}'?" if close else ""
    raise InputError(f"unknown {option} {value!r}: the choices are {listed(choices)}{hint}")
