"""A table of raw cells that knows where it came from, and the faults found in it."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from secinvest.common.arrays import Ints
from secinvest.common.text import quoted
from secinvest.errors import InputError, SecinvestWarning
from secinvest.tables.cells import (
    Cells,
    as_keyword,
    as_name,
    positions_among,
)

_SHOWN = 12


@dataclass
class Table:
    """Headers and columns as found. `rows` are the row numbers that the user sees."""

    origin: str
    columns: list[tuple[Any, Cells]]
    rows: Ints
    point_by_default: bool = True  # False where '1.200' may well mean 1200
    index: pd.Index | None = None  # the row labels of a DataFrame
    marks: frozenset[str] = frozenset()  # decimal marks of the columns that are numbers already

    @classmethod
    def of(cls, data: Any, origin: str) -> "Table":
        """From a DataFrame, a dict of columns or a list of rows."""
        if isinstance(data, Table):
            return data
        if isinstance(data, Mapping):
            data = _aligned(data, origin)
            # As objects, so that pandas does not make floats of whole-number names.
            data = {
                header: pd.array(cells, dtype=object) if isinstance(cells, list) else cells
                for header, cells in data.items()
            }
        try:
            frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{origin} must be a DataFrame or a dict of equally long columns ({error})"
            ) from None
        labels = frame.index
        if any(name and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        columns = [(header, np.asarray(column)) for header, column in frame.items()]
        return cls(origin, columns, np.arange(1, len(frame) + 1), index=labels)


def _aligned(columns: Mapping[Any, Any], origin: str) -> Mapping[Any, Any]:
    """A Series that is indexed by the names is matched to them, which pandas would not do."""
    names: Any = next((cells for key, cells in columns.items() if as_keyword(key) == "name"), None)
    series = {header: cells for header, cells in columns.items() if isinstance(cells, pd.Series)}
    if not series or np.ndim(names) != 1:
        return columns
    wanted, aligned = np.array([*map(as_name, names)], object), dict(columns)
    for header, cells in series.items():
        if cells.index.equals(getattr(names, "index", None)) or isinstance(
            cells.index, pd.RangeIndex
        ):
            continue
        rows = positions_among(np.array([*map(as_name, cells.index)], object), wanted)
        if (rows >= 0).all():
            aligned[header] = cells.to_numpy()[rows]
        elif (rows >= 0).any() and not pd.api.types.is_integer_dtype(cells.index):
            lacking = quoted(wanted[np.argmin(rows)])
            raise InputError(f"{origin}: the Series {quoted(header)} has no {lacking}: add it")
    return aligned


Tabular = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]] | Table


@dataclass
class Faults:
    """Collects what is wrong with the input, to report it all at once."""

    messages: list[str] = field(default_factory=list)
    count: int = 0
    notes: list[tuple[str, str]] = field(default_factory=list)  # what is valid but suspicious
    known: Collection[str] = ()  # notes that the user has had already

    def warn(self, origin: str, note: str) -> None:
        self.notes.append((origin, note))
        if note not in self.known:
            warnings.warn(f"{origin}: {note}", SecinvestWarning, 3)

    def add(self, message: str) -> None:
        self.messages.append(message)
        self.count += 1

    def error(self) -> InputError:
        if self.count == 1:
            return InputError(self.messages[0])
        lines = self.messages[:_SHOWN]
        more = [f"and {self.count - len(lines):,} more"] * (self.count > len(lines))
        return InputError("\n  ".join([f"{self.count:,} faults in the input:", *lines, *more]))

    def raise_if_any(self) -> None:
        if self.count:
            raise self.error()
