"""Finds the table in a grid of cells: the header may lie under a title."""

from collections.abc import Sequence

import numpy as np

from secinvest.errors import InputError
from secinvest.tables.cells import Cells, as_keyword, is_blank
from secinvest.tables.table import Table

HEADER_WITHIN = 50  # rows


def header_score(cells: Sequence[object], known: Sequence[str]) -> int:
    return len({as_keyword(cell) for cell in cells} & set(known))


def header_row(rows: Sequence[Sequence[object]], known: Sequence[str], origin: str) -> int:
    """The first row with two known headers, or else the likeliest."""
    filled = [i for i, row in enumerate(rows) if not all(map(is_blank, row))]
    if not filled:
        raise InputError(f"{origin} is empty: it needs a header row such as {','.join(known[:2])}")
    return max(filled, key=lambda i: min(header_score(rows[i], known), 2))


def table_of(columns: Sequence[Cells], header: int, origin: str, point_by_default: bool) -> Table:
    """`columns` start at the header, which is row `header` of the file, counted from 0."""
    rows = np.arange(header + 2, header + 1 + len(columns[0]))
    return Table(origin, [(column[0], column[1:]) for column in columns], rows, point_by_default)
