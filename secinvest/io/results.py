"""The files of a result."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from secinvest.errors import InputError
from secinvest.io import csv_tables
from secinvest.io.text import check_file

RESULT_FORMAT = 1
SUMMARY_FIELDS = (
    *("status", "method", "objective", "perceived_loss", "true_loss"),
    *("gap", "iterations", "seconds", "version"),
)
HISTORY_COLUMNS = ("iteration", "seconds", "objective", "gap", "primal_residual", "dual_residual")
PART_FOLDERS = [f"part-{'[0-9]' * digits}" for digits in range(1, 7)]
RESULT_FILES = (
    *("plan.csv", "by_target.csv", "by_source.csv", "history.csv"),
    *("allocation.png", "convergence.png", *PART_FOLDERS, "summary.json"),
)
ROW_TABLES = ("plan", "by_target", "by_source")
_COLUMNS = {
    "plan": ("source", "target", "amount"),
    "by_target": ("name", "received", "probability", "perceived_probability"),
    "by_source": ("name", "spent", "price"),
    "history": HISTORY_COLUMNS,
}
_NAMES = ("source", "target", "name")


def check_not_scenario_parts(folder: Path) -> None:
    """A result replaces the part folders of an earlier result, but never those of a scenario."""
    if any(path.stem.strip().lower() == "targets" for path in folder.glob("part-*/*")):
        raise InputError(
            f"{folder} holds the parts of a scenario, and a result would overwrite that input: "
            "choose another folder"
        )


def write_json(summary: Mapping[str, Any], path: Path) -> None:
    path.write_text(as_json(summary) + "\n", encoding="utf-8")


def as_json(summary: Any) -> str:
    """Strict JSON, which has null in place of NaN and infinity."""

    def strict(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(summary), indent=2)


def read_result(folder: Path) -> dict[str, Any]:
    """The fields of a saved result."""
    path = folder / "summary.json"
    check_file(path)
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
        if summary["format"] > RESULT_FORMAT:
            raise InputError(f"{path} has the newer format {summary['format']}: upgrade secinvest")
        fields: Any = {
            key: math.inf if summary[key] is None else summary[key] for key in SUMMARY_FIELDS
        }
    except (OSError, UnicodeError, json.JSONDecodeError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not the summary of a result ({error!r})") from None
    return fields | _read_tables(folder, summary.get("parts"))


def _read_tables(folder: Path, parts: int | None) -> dict[str, pd.DataFrame]:
    """A result's tables, from its part folders if they were not gathered."""
    if not parts or (folder / "plan.csv").exists():
        return {name: _read_table(folder, name) for name in _COLUMNS}
    tables = {
        name: pd.concat(
            [_read_table(folder / f"part-{part}", name) for part in range(parts)], ignore_index=True
        )
        for name in ROW_TABLES
    }
    return {**tables, "history": _read_table(folder, "history")}


def _read_table(folder: Path, name: str) -> pd.DataFrame:
    path, columns = folder / f"{name}.csv", _COLUMNS[name]
    check_file(path)
    try:
        # As text first, because not every pandas reads floats back to the last bit.
        table = pd.read_csv(path, usecols=columns, dtype=object, na_filter=False)
        for column, cells in table.items():
            if column in _NAMES:
                table[column] = cells.map(csv_tables.unescaped).astype(str)
            else:
                numbers = np.where(cells == "", "nan", cells).astype(float)
                table[column] = numbers.astype(int) if column == "iteration" else numbers
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not as secinvest wrote it ({error})") from None
    return table
