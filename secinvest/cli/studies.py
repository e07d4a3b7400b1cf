"""The commands compare, sweep and audit."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from secinvest import plot
from secinvest.cli import flags
from secinvest.cli.terminal import NOT_CERTIFIED, OPTIMAL, tell
from secinvest.common.display import as_text
from secinvest.common.interrupt import ctrl_c_noted
from secinvest.common.progress import progress_line
from secinvest.common.text import quoted
from secinvest.errors import InputError
from secinvest.io import csv_tables
from secinvest.io.folders import check_output, replacing
from secinvest.io.results import as_json, write_json
from secinvest.io.scenarios import scenario_files
from secinvest.model.network import load
from secinvest.plot import style
from secinvest.solve import overridden
from secinvest.studies.audit import audit as run_audit
from secinvest.studies.audit import audit_summary, plan_file
from secinvest.studies.compare import compare as run_compare
from secinvest.studies.sweep import sweep as run_sweep

_COMPARE_FILES = ("compare.png", "compare.csv")
_SWEEP_FILES = ("sweep.png", "heatmap.png", "sweep.csv")
_AUDIT_FILES = ("audit.png", "audit.csv", "moves.csv", "audit.json")
_SWEEP_SHOWN = ("status", "gap", "perceived_loss", "true_loss", "excess_true_loss", "funded")
_ROWS, _MOST_STEPS = 60, 1_000_000
_GRID = "a list such as 0,0.5,1, or FIRST:LAST:COUNT such as 0.1:1:19"


def compare(
    scenario: flags.Scenario,
    methods: Annotated[
        str | None,
        flags.flag("Some of interior,waterfill,admm,admm-paper,admm-cvxpy,cvxpy.", "LIST"),
    ] = None,
    gamma: flags.Gamma = None,
    tau: flags.Tau = None,
    tol: flags.Tol = 1e-6,
    eta: flags.Eta = None,
    max_iter: flags.MaxIter = None,
    out: flags.Out = None,
    json: flags.Json = False,
) -> int:
    """Benchmark ADMM against the centralized optimum."""
    if out:
        check_output(out, _COMPARE_FILES, scenario_files(scenario))
    network = overridden(load(scenario), gamma=gamma, tau=tau)
    chosen = None if methods is None else methods.split(",")
    table = run_compare(network, chosen, tol=tol, eta=eta, max_iter=max_iter)
    if out and len(table):
        from matplotlib.figure import Figure

        with ctrl_c_noted(), replacing(out, _COMPARE_FILES) as stage:
            csv_tables.write(table, stage / "compare.csv")
            figure = Figure(figsize=(10, 4), layout="constrained")
            for ax, against in zip(figure.subplots(1, 2), ("iteration", "seconds"), strict=True):
                plot.convergence(table, against, ax=ax)
            style.save(figure, stage / "compare.png")
        tell(f"Wrote the comparison to {out}")
    return _show(table, list(table), json)


def sweep(
    scenario: flags.Scenario,
    gamma: Annotated[str | None, flags.flag(f"Values of gamma: {_GRID}.", "GRID")] = None,
    tau: Annotated[str | None, flags.flag("Values of tau.", "GRID")] = None,
    budget: Annotated[str | None, flags.flag("Multipliers of every budget.", "GRID")] = None,
    method: flags.Method = "auto",
    nodes: flags.Nodes = None,
    tol: flags.Tol = 1e-6,
    max_iter: flags.MaxIter = None,
    totals: Annotated[
        bool | None, flags.flag("A column for each target (default: up to 1,000 targets).")
    ] = None,
    jobs: Annotated[int | None, flags.flag("Processes (default: as many as pay).", "N")] = None,
    out: flags.Out = None,
    json: flags.Json = False,
) -> int:
    """Solve over a grid of gamma, tau and budget."""
    given = {"gamma": gamma, "tau": tau, "budget": budget}
    axes = {axis: _values(axis, text) for axis, text in given.items() if text is not None}
    if not axes:
        raise InputError(f"give --gamma, --tau or --budget: {_GRID}")
    if out:
        check_output(out, _SWEEP_FILES, scenario_files(scenario))
    settings = {"nodes": nodes, "tol": tol, "max_iter": max_iter, "totals": totals, "jobs": jobs}
    table = run_sweep(load(scenario), method=method, **settings, **axes)  # type: ignore[arg-type]
    if out and len(table):
        with ctrl_c_noted(), replacing(out, _SWEEP_FILES) as stage:
            csv_tables.write(table, stage / "sweep.csv")
            style.save(plot.sweep(table).figure, stage / "sweep.png")
            if len(varied := [axis for axis in axes if table[axis].nunique() > 1]) == 2:
                heatmap = plot.heatmap(table, "excess_true_loss", *varied)
                style.save(heatmap.figure, stage / "heatmap.png")
        tell(f"Wrote the sweep to {out}")
    for error in table["error"][table["error"] != ""].unique()[:3]:
        tell(f"warning: a point failed: {error}")
    return _show(table, [*axes, *_SWEEP_SHOWN], json)


def audit(
    scenario: flags.Scenario,
    plan: Annotated[
        Path, typer.Argument(help="A table of source,target,amount or of name,received.")
    ],
    tau: flags.Tau = None,
    out: flags.Out = None,
    json: flags.Json = False,
) -> int:
    """Judge an allocation that someone really made."""
    if out:
        check_output(out, _AUDIT_FILES, [*scenario_files(scenario), plan_file(plan)])
    with progress_line("auditing"):
        report = run_audit(overridden(load(scenario), tau=tau), plan)
    if out:
        with replacing(out, _AUDIT_FILES) as stage:
            csv_tables.write(report.by_target, stage / "audit.csv")
            csv_tables.write(report.moves, stage / "moves.csv")
            style.save(plot.audit(report).figure, stage / "audit.png")
            write_json(audit_summary(report), stage / "audit.json")
        tell(f"Wrote the audit to {out}")
    print(as_json(audit_summary(report)) if json else report)
    return OPTIMAL if report.status == "optimal" else NOT_CERTIFIED


def _values(axis: str, text: str) -> list[float]:
    values: list[float] = []
    try:
        for item in text.split(","):
            if ":" not in item:
                values.append(float(item))
                continue
            first, last, count = item.split(":")
            if not (0 < int(count) <= _MOST_STEPS and np.isfinite(float(last) - float(first))):
                raise ValueError
            steps = np.linspace(float(first), float(last), int(count))
            values += [float(f"{step:.14g}") for step in steps]  # 0.3, not 0.30000000000000004
    except ValueError:
        raise InputError(f"--{axis} is {quoted(text)}: write {_GRID}") from None
    return list(dict.fromkeys(values))


def _show(table: pd.DataFrame, columns: list[str], json: bool) -> int:
    if json:
        print(as_json(table.to_dict("records")))
    else:
        print(as_text(table[columns], _ROWS))
        if len(table) > _ROWS:
            print(f"  and {len(table) - _ROWS:,} more rows, which --out and --json give")
    certified = (table["status"] == "optimal").all() and not table.attrs["interrupted"]
    return OPTIMAL if certified else NOT_CERTIFIED
