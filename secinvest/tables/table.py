"""A table of raw cells that knows where it came from, and the faults found in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from secinvest.common.arrays import Ints
from secinvest.errors import InputError
from secinvest.tables.cells import (
    Cells,
)

_SHOWN = 12


@dataclass
class Table:
    """Headers and columns as found. `rows` are the row numbers that the user sees."""

    origin: str
    columns: list[tuple[Any, Cells]]
    rows: Ints
    point_by_default: bool = True  # False where '1.200' may well mean 1200

    @classmethod
    def of(cls, data: Any, origin: str) -> "Table":
        """From a DataFrame, a dict of columns or a list of rows."""
        if isinstance(data, Table):
            return data
        if isinstance(data, Mapping):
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
        if any(name and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        columns = [(header, np.asarray(column)) for header, column in frame.items()]
        return cls(origin, columns, np.arange(1, len(frame) + 1))


@dataclass
class Faults:
    """Collects what is wrong with the input, to report it all at once."""

    messages: list[str] = field(default_factory=list)
    count: int = 0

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
