"""What `solve` returns."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from secinvest import _saving
from secinvest._display import Displayed
from secinvest._text import counted, figure
from secinvest._version import __version__
from secinvest.model.arrays import Floats

RESULT_FORMAT = 1
SUMMARY_FIELDS = (
    *("status", "method", "objective", "perceived_loss", "true_loss"),
    *("gap", "iterations", "seconds", "version"),
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(Displayed):
    """A plan with its certificate. docs/results.md describes each field."""

    status: str
    method: str
    objective: float
    perceived_loss: float
    true_loss: float
    gap: float
    iterations: int
    seconds: float
    plan: pd.DataFrame
    by_target: pd.DataFrame
    by_source: pd.DataFrame
    history: pd.DataFrame
    version: str = __version__
    _eta: Floats | None = None  # as ADMM had tuned it for each row of the plan, for a warm start

    @property
    def received(self) -> pd.Series:
        """Each target's total, indexed by name."""
        return self.by_target.set_index("name")["received"]

    @property
    def prices(self) -> pd.Series:
        """What one more unit of each source's budget would take off the objective, by name."""
        return self.by_source.set_index("name")["price"]

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result files. `secinvest.load_result` opens them again."""
        _saving.save(self, Path(folder))

    def _summary(self) -> dict[str, Any]:
        return {"format": RESULT_FORMAT, **{key: getattr(self, key) for key in SUMMARY_FIELDS}}

    def _headlines(self) -> list[str]:
        status = self.status if self.status == "optimal" else f"{self.status} (NOT certified)"
        return [
            f"Status: {status}, gap {self.gap:.1e} "
            f"({self.method}, {counted(self.iterations, 'iteration')}, {self.seconds:.2f} s)",
            f"Objective {figure(self.objective)}; perceived loss {figure(self.perceived_loss)}; "
            f"true loss {figure(self.true_loss)}",
        ]

    def _overview(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        return self._headlines(), {
            "targets": self.by_target.sort_values("received", ascending=False, kind="stable"),
            "sources": self.by_source.sort_values("spent", ascending=False, kind="stable"),
        }
