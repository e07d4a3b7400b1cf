"""A register is one table of risks. A sum of money stands in for its sources."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from secinvest.common.text import figure, quoted
from secinvest.errors import InputError
from secinvest.model.validation import TARGET_COLUMNS, Columns
from secinvest.tables.cells import as_keyword, read_numbers
from secinvest.tables.reader import NO_SCORES
from secinvest.tables.table import Faults, Table

NAMES = ("risk", "risk_name", "asset", "target")  # what a register may call its first column
# Thousands and millions are not among these, since dropping them would change the numbers.
_UNIT = re.compile(r"_?[(\[]?([$€£¥]|usd|eur|gbp|chf|(per_|/)(year|yr))[)\]]?$")
_SCORES = (1, 2, 3, 4, 5)


def amount(funds: Any) -> float:
    """A sum of money, as a number or as people type it."""
    value = read_numbers(np.array([funds if np.isscalar(funds) else "?"], object)).values[0]
    if not 0 <= value < np.inf:
        raise InputError(
            f"funds is {quoted(funds)}: write a sum of 0 or more, such as 250000 or 2M"
        )
    return float(value)


def with_funds(sources: Columns, funds: Any) -> Columns:
    total, wanted = sources["budget"].sum(), amount(funds)
    if not total and len(sources["budget"]) > 1:
        raise InputError(
            "funds scales the budgets, but they are all 0: give the sources their shares"
        )
    budget = wanted * (sources["budget"] / total if total else np.ones(1))
    if (short := budget < sources["min"] * (1 - 1e-12)).any():
        name = quoted(sources["name"][np.argmax(short)])
        raise InputError(
            f"funds of {figure(wanted)} leave {name} less than its min: raise the funds"
        )
    return sources | {"budget": np.maximum(budget, sources["min"])}


def with_plain_headers(table: Table) -> Table:
    """'Loss (low)' and 'Halving cost ($)' as the columns that they mean."""

    def plain(header: Any) -> Any:
        keyword = re.sub(r"[(),_]+", "_", _UNIT.sub("", as_keyword(header))).strip("_")
        return keyword if keyword in TARGET_COLUMNS else header

    columns = [(plain(header), cells) for header, cells in table.columns]
    keywords = [as_keyword(header) for header, _ in columns]
    if "name" not in keywords and (named := [name for name in NAMES if name in keywords]):
        place = keywords.index(named[0])
        columns[place] = "name", columns[place][1]
    return replace(table, columns=columns)


def check_for_scores(targets: Columns, funds: float, origin: str, faults: Faults) -> None:
    scored = [
        c for c in ("loss", "frequency") if c in targets and np.isin(targets[c], _SCORES).all()
    ]
    low, high = targets["loss"].min(), targets["loss"].max()
    if _SCORES[0] <= low <= high <= _SCORES[-1] and funds > 100 * _SCORES[-1] * len(
        targets["loss"]
    ):
        faults.add(
            f"{origin}: every 'loss' is from 1 to 5, beside funds of {figure(funds)}; {NO_SCORES}"
        )
    elif scored := [column for column in scored if np.ptp(targets[column])]:
        faults.warn(
            origin,
            f"every '{scored[0]}' looks like a score from 1 to 5, but is used as is; {NO_SCORES}",
        )
