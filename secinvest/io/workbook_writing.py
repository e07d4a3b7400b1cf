"""Writes .xlsx workbooks, in which no text becomes a formula."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from secinvest.errors import InputError

_ROWS, _COLUMNS = 1_048_576, 16_384
_FORMATS = (
    (1e15, "0.00E+00"),
    (1e4, "#,##0"),
    (1e2, "#,##0.00"),
    (1e-3, "0.0000"),
    (0, "0.00E+00"),
)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path, exact: bool = False) -> None:
    """Numbers keep 16 digits and are formatted to be read.

    exact: for a table to be edited and read again. A number that needs 17 digits goes in as text.
    """
    import xlsxwriter

    for name, table in tables.items():
        if len(table) >= _ROWS or len(table.columns) > _COLUMNS:
            raise InputError(f"the table '{name}' does not fit a worksheet: save as a folder")
    with path.open("wb") as file, xlsxwriter.Workbook(file) as book:
        bold = book.add_format({"bold": True})
        formats = [(least, book.add_format({"num_format": code})) for least, code in _FORMATS]
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, (header, cells) in enumerate(table.items()):
                sheet.write_string(0, column, str(header), bold)
                texts = [str(header), *(cell for cell in cells[:1000] if isinstance(cell, str))]
                sheet.set_column(column, column, min(max(12, *map(len, texts)) + 2, 50))
                for row, cell in enumerate(cells.tolist(), 1):
                    if pd.isna(cell):
                        continue
                    number = isinstance(cell, int | float) and abs(cell) < 1e308
                    if not number or (exact and float(f"{cell:.16g}") != cell):
                        sheet.write_string(row, column, str(cell))
                    elif exact or isinstance(cell, int) or cell == 0:
                        sheet.write_number(row, column, cell)
                    else:
                        look = next(look for least, look in formats if abs(cell) >= least)
                        sheet.write_number(row, column, cell, look)
