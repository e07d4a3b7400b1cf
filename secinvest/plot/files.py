"""The plots that are saved with a result."""

from pathlib import Path

from secinvest.plot import style
from secinvest.plot.plans import allocation
from secinvest.plot.runs import convergence
from secinvest.result import Result


def draw_result(result: Result, folder: Path, whole: bool = True) -> None:
    """`whole` is False for a result that has only one rank's rows."""
    if whole:
        style.save(allocation(result).figure, folder / "allocation.png")
    if result.method == "admm":
        style.save(convergence(result).figure, folder / "convergence.png")
