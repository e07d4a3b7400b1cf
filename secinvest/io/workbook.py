"""Reads and writes .xlsx workbooks."""

import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from secinvest.common.text import listed, quoted
from secinvest.errors import InputError
from secinvest.io.grid import HEADER_WITHIN, header_row, table_of
from secinvest.io.text import check_file
from secinvest.tables import limits
from secinvest.tables.table import Table

_ROWS = 1_048_576
_BYTES_A_CELL = 32  # the reader holds every cell up to the last used row and column
_USED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]{1,3})(\d{1,8})["\'][^>]*(?<!/)>')
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+\d+)"[^>]*?(?: t="e"[^>]*>|(?<!t="str")><f[ >][^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


class Workbook:
    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        check_file(path)
        self.path = path
        try:
            self._valueless = _inspect(path)
            with path.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
        except (
            zipfile.BadZipFile,
            zlib.error,
            CalamineError,
            OSError,
            RuntimeError,
            EOFError,
        ) as error:
            raise InputError(
                f"{path} is not a readable .xlsx workbook ({error}): save it again as .xlsx, "
                "without a password"
            ) from None
        self.sheets: list[str] = self._book.sheet_names

    def table(self, sheet: str, known: Sequence[str]) -> Table:
        from python_calamine import CalamineError

        origin = f"{self.path}, sheet {quoted(sheet)}"
        # The reader shows these as empty cells, which would quietly take their defaults.
        if cells := self._valueless.get(sheet):
            raise InputError(
                f"{origin}, cell {listed(cells)}: a formula has an error or no stored value; "
                "mend it in a spreadsheet program and save again"
            )
        try:
            rows = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise InputError(f"{origin} is damaged ({error}): save the workbook again") from None
        header = header_row(rows[:HEADER_WITHIN], known, origin)
        return table_of(list(np.array(rows[header:], object).T), header, origin, True)


def write(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    import xlsxwriter

    for name, table in tables.items():
        if len(table) >= _ROWS:
            raise InputError(
                f"the {name} do not fit a worksheet's {_ROWS:,} rows: save as a folder"
            )
    with path.open("wb") as file, xlsxwriter.Workbook(file) as book:
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            for column, (header, cells) in enumerate(table.items()):
                for row, cell in enumerate([header, *cells.tolist()]):
                    # The library keeps 16 digits, so a number that needs 17 goes in as text.
                    if isinstance(cell, float) and float(f"{cell:.16g}") == cell:
                        sheet.write_number(row, column, cell)
                    elif not pd.isna(cell):
                        sheet.write_string(row, column, str(cell))


def _inspect(path: Path) -> dict[str, list[str]]:
    """Refuse a workbook that would unpack too large. Returns each sheet's cells without a value."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(unpacked, f"{path} when unpacked")
        found = {}
        for sheet, member in _sheet_members(archive).items():
            with archive.open(member) as file:
                found[sheet] = _scan(file, f"{path}, sheet {quoted(sheet)}")
        return found


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    from xml.etree import ElementTree

    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        raise zipfile.BadZipFile("it has no list of sheets") from None
    files = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    members = {}
    for sheet in book.findall(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        member = "xl/" + files.get(link, "").removeprefix("/").removeprefix("xl/")
        if member in archive.namelist():
            members[sheet.get("name", "")] = member
    return members


def _scan(file: IO[bytes], origin: str) -> list[str]:
    rows = columns = 0
    valueless: dict[str, None] = {}
    chunk = b""
    while fresh := file.read(2**22):
        chunk = chunk[-2000:] + fresh  # the overlap catches a cell cut in two
        valueless |= dict.fromkeys(cell.decode() for cell in _NO_VALUE.findall(chunk)[:8])
        if cells := _USED_CELL.findall(chunk):
            letters, numbers = zip(*cells, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
        area = f"{origin} has cells as far as row {rows:,} and column {columns:,}"
        limits.check_bytes(rows * columns * _BYTES_A_CELL, area)
    return list(valueless)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
