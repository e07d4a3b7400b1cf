"""Runs the methods on one network, side by side."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from secinvest.common.progress import progress_line
from secinvest.errors import InputError, SecinvestWarning, SolverError
from secinvest.methods.jit import Kernel
from secinvest.methods.options import Options, choice
from secinvest.model.network import Network
from secinvest.model.problem import Problem
from secinvest.result import Result, summary_of
from secinvest.solve import obstacle, solve_quietly
from secinvest.studies.solves import finished, tight_optimum

_CONTESTANTS: dict[str, dict[str, Any]] = {
    "interior": {"method": "interior"},
    "waterfill": {"method": "waterfill"},
    "admm": {"method": "admm"},
    "admm-paper": {"method": "admm", "variant": "paper"},
    "admm-cvxpy": {"method": "admm", "variant": "paper", "nodes": "cvxpy"},
    "cvxpy": {"method": "cvxpy"},
}
_COLUMNS = ("method", "status", "seconds", "iterations", "gap", "objective", "distance", "eta")
_CONIC_LINKS, _CONIC_NODES = 100_000, 20  # beyond these, CVXPY runs only when asked for


def compare(
    network: Network,
    methods: Sequence[str] | None = None,
    *,
    tol: float = 1e-6,
    eta: float | None = None,
    max_iter: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """One row a method: status, seconds, iterations, gap, objective and distance.

    `distance` is the largest difference between a target's total and its total at the
    optimum, as a share of the whole budget. `eta` is "tuned" where ADMM chose its own.
    Times leave out imports and compilation.

    methods: any of "interior", "waterfill", "cvxpy", "admm", "admm-paper" (Algorithm 1) and
        "admm-cvxpy" (Algorithm 1 on CVXPY nodes). By default, all that suit the network.
    eta, max_iter: apply to the ADMM rows.

    `secinvest.plot.convergence` draws the table. Ctrl-C returns the finished rows.
    """
    problem = Problem.of(network)
    chosen = _suitable(problem) if methods is None else _named(methods)
    contestants = {}
    for name in chosen:
        admm = {"eta": eta, "max_iter": max_iter} if name.startswith("admm") else {}
        contestants[name] = Options(tol=tol, **_CONTESTANTS[name], **admm)  # type: ignore[arg-type]
    results: dict[str, Result | None] = {}
    optimum = None
    try:
        with progress_line("compare", progress) as report:
            optimum = tight_optimum(network)
            for name, options in contestants.items():
                report(f"{name}: preparing")
                results[name] = result = _timed(network, problem, options, report)
                if result and result.status == "interrupted":
                    raise KeyboardInterrupt
    except KeyboardInterrupt:
        warnings.warn("interrupted: the comparison is incomplete", SecinvestWarning, 2)
    table = _table(results, optimum, float(problem.sources.upper.sum()) or 1.0)
    table["eta"] = np.where(
        table["method"].str.startswith("admm"), f"{eta:g}" if eta else "tuned", ""
    )
    table.attrs["interrupted"] = len(results) < len(contestants)
    return table


def _named(methods: Sequence[str]) -> list[str]:
    names = [methods] if isinstance(methods, str) else methods
    if not len(names):
        raise InputError("methods is empty: name at least one")
    return [choice("method", name, list(_CONTESTANTS)) for name in names]


def _suitable(problem: Problem) -> list[str]:
    few = len(problem.targets) + len(problem.sources) <= _CONIC_NODES
    suits = {
        "waterfill": not obstacle(problem, "waterfill"),
        "admm": few or not problem.custom,
        "admm-paper": not problem.custom,
        "admm-cvxpy": few,
        "cvxpy": problem.links <= _CONIC_LINKS,
    }
    return [name for name in _CONTESTANTS if suits.get(name, True)]


def _timed(network: Network, problem: Problem, options: Options, report: Any) -> Result | None:
    """None if the method finds no plan."""
    try:
        if options.method == "cvxpy" or options.nodes == "cvxpy" or problem.custom:
            import cvxpy  # noqa: F401 (so that loading it is not timed)
        elif options.method != "waterfill":
            Kernel.always_compile()
            finished(network, replace(options, max_iter=4))
        return solve_quietly(network, options, report)
    except SolverError as error:
        warnings.warn(str(error), SecinvestWarning, 3)
        return None


def _table(results: dict[str, Result | None], best: Result | None, budget: float) -> pd.DataFrame:
    solved = {name: result for name, result in results.items() if result}
    rows = []
    for name, result in results.items():
        row = {**(summary_of(result) if result else {"status": "error"}), "method": name}
        if result and best and best.gap <= 1e-6:
            row["distance"] = np.abs(result.received - best.received).max() / budget
        rows.append(row)
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"method": str})
    # As plain lists, because pandas copies and compares what is in attrs.
    table.attrs["histories"] = {
        name: result.history[["iteration", "seconds", "gap"]].dropna().to_dict("list")
        for name, result in solved.items()
    }
    return table
