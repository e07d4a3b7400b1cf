"""The table of changes to losses, frequencies and budgets. A change holds from its period on."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from secinvest.common.arrays import Floats, Ints
from secinvest.common.text import figure, listed
from secinvest.io.tables import open_single_table
from secinvest.model.network import Contents
from secinvest.model.validation import SOURCE_COLUMNS, TARGET_COLUMNS, column_of
from secinvest.tables.cells import as_keyword
from secinvest.tables.reader import Reader
from secinvest.tables.table import Faults, Table

_OWNERS = {"loss": "target", "frequency": "target", "budget": "source"}
_FIXED = {*TARGET_COLUMNS, *SOURCE_COLUMNS, "weight"} - {"name", *_OWNERS}


def by_period(
    held: Contents, periods: int, changes: Any, encoding: str | None
) -> dict[str, Floats]:
    """`loss`, `frequency` and `budget`, each with a row a node and a column a period."""
    nodes = {"target": held.targets, "source": held.sources}
    values = {
        column: np.repeat(column_of(nodes[owner], column)[:, None], periods, axis=1)
        for column, owner in _OWNERS.items()
    }
    if changes is None:
        return values
    reader = _opened(changes, encoding)
    period = reader.numbers("period", None, signed=True)
    outside = (period < 1) | (period > periods) | (period != np.floor(period))
    reader.refuse("period", outside, f"write a whole number from 1 to the {periods:,} periods")
    reader.positions("name", np.r_[held.targets["name"], held.sources["name"]], "node")
    given = {}
    for column, owner in _OWNERS.items():
        new, node = (
            reader.numbers(column, np.nan),
            reader.positions("name", nodes[owner]["name"], "", False),
        )
        filled = ~np.isnan(new) & ~reader.faulty("name") & ~reader.faulty("period")
        reader.refuse(column, filled & (node < 0), f"only a {owner} has a {column}; leave it empty")
        rows = np.flatnonzero(filled & (node >= 0))
        given[column] = node[rows], period[rows].astype(int) - 1, new[rows]
        _refuse_conflicts(reader, column, rows, node[rows] * periods + given[column][1], new)
    reader.faults.raise_if_any()
    for column, (node, start, new) in given.items():
        values[column][:, 1:] = np.nan
        values[column][node, start] = new
        values[column] = pd.DataFrame(values[column]).ffill(axis="columns").to_numpy()
    return values


def _opened(changes: Any, encoding: str | None) -> Reader:
    numeric, faults = ["period", *_OWNERS], Faults()
    if isinstance(changes, str | PathLike):
        path = Path(changes).expanduser()
        changes = open_single_table(path, ["name", *numeric], ["changes"], encoding)
    table = Table.of(changes, "changes")
    if fixed := sorted({as_keyword(header) for header, _ in table.columns} & _FIXED):
        faults.add(f"{table.origin}: {listed(fixed)} cannot change; only {listed([*_OWNERS])} can")
        raise faults.error()
    reader = Reader(table, ["name"], numeric, ["period", "name"], faults)
    if not reader.cells.keys() & _OWNERS:
        faults.add(f"{table.origin} needs at least one of the columns {listed([*_OWNERS])}")
    faults.raise_if_any()
    return reader


def _refuse_conflicts(reader: Reader, column: str, rows: Ints, keys: Ints, new: Floats) -> None:
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    earlier = np.arange(len(reader))
    earlier[rows] = rows[first[same]]
    reader.refuse(
        column,
        rows[new[rows] != new[earlier[rows]]],
        lambda row: (
            f"it conflicts with row {reader.rows[earlier[row]]}, which sets "
            f"{figure(new[earlier[row]])} for the same name and period; keep one"
        ),
    )
