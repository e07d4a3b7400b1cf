"""Reads .xlsx workbooks: values through calamine, and what it passes over through a survey."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from secinvest.common.text import listed, quoted
from secinvest.errors import InputError, SecinvestWarning
from secinvest.io.grid import HEADER_WITHIN, header_row, table_of
from secinvest.io.sheet_survey import Place, Survey, new_parser, reference, survey
from secinvest.io.text import check_file
from secinvest.tables import limits
from secinvest.tables.cells import Cells, as_keyword, is_blank
from secinvest.tables.table import Table

_BYTES_A_CELL = 32  # the reader holds every cell up to the last used row and column
_DATE_FORMATS = {*range(14, 23), *range(45, 48)}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', re.I)
_SUMS = ["loss", "budget", "min", "max", "amount", "received"]  # which merged rows might share
_SUMS += ["loss_low", "loss_high", "halving_cost"]
_RECALCULATE = "recalculate the workbook in a spreadsheet program and save it, or type the value"


class Workbook:
    def __init__(self, path: Path) -> None:
        check_file(path)
        self.path = path
        with self._opened() as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.check_bytes(unpacked, f"{path} when unpacked")
            book = _elements(archive, "xl/workbook.xml")
            relations = _elements(archive, "xl/_rels/workbook.xml.rels")["Relationship"]
            self._date_styles = _date_styles(archive)
        files = {relation.get("Id"): relation.get("Target", "") for relation in relations}
        self._sheets = {
            sheet.get("name", ""): (files.get(sheet.get("id"), ""), sheet.get("state", "visible"))
            for sheet in book["sheet"]
        }
        # A library that writes formulas asks for this, and a spreadsheet program drops it.
        self._uncalculated = any(c.get("fullCalcOnLoad") in ("1", "true") for c in book["calcPr"])
        self.sheets = list(self._sheets)

    def tables(self, known: Mapping[str, Sequence[str]]) -> list[Table]:
        """The table of each sheet, whose header has some of its `known` names."""
        surveys = {sheet: self._survey(sheet) for sheet in known}
        calculated = any(found.calculated for found in surveys.values())
        plain = any(found.impossible_dates for found in surveys.values())
        tables, hidden = [], []
        for (sheet, found), rows in zip(surveys.items(), self._values(known, plain), strict=True):
            origin = f"{self.path}, sheet {quoted(sheet)}"
            header = header_row(rows[:HEADER_WITHIN], known[sheet], origin)
            grid = np.array(rows, object)
            read = [c for c, name in enumerate(grid[header]) if as_keyword(name) in known[sheet]]
            zeros = found.zeros if self._uncalculated else []
            damage = {
                "it holds an error; mend its formula, or type the value": found.errors,
                f"its formula has no stored value; {_RECALCULATE}": found.valueless,
                f"its formula was never calculated; {_RECALCULATE}": [] if calculated else zeros,
                "it is a date; format it as a number or as text": found.dates if plain else [],
            }
            _refuse_damage(damage, grid, header, read, origin)
            if doubtful := _within(zeros, header, read):
                doubt = "the stored 0 may be a placeholder"
                _warn(f"{origin}, cell {listed(doubtful)}: {doubt}; {_RECALCULATE}")
            _fill_merged(grid, found.merged, header, read, origin)
            if unseen := _hidden(found, self._sheets[sheet][1], grid, header, read):
                hidden.append(f"{unseen} {quoted(sheet)}")
            tables.append(table_of(list(grid[header:].T), header, origin, True))
        if hidden:
            unseen = "; ".join(hidden)
            _warn(f"{self.path}: read although hidden: {unseen}. Delete what should not count")
        return tables

    def _survey(self, sheet: str) -> Survey:
        member = "xl/" + self._sheets[sheet][0].removeprefix("/").removeprefix("xl/")
        with self._opened() as archive, archive.open(_member(archive, member)) as file:
            found = survey(file, self._date_styles)
        area = f"has cells as far as row {found.rows:,} and column {found.columns:,}"
        size = found.rows * found.columns * _BYTES_A_CELL
        limits.check_bytes(size, f"{self.path}, sheet {quoted(sheet)} {area}")
        return found

    def _values(self, sheets: Mapping[str, Any], plain: bool) -> Iterator[list[list[Any]]]:
        """plain: without the styles, since calamine panics at a date beyond the calendar."""
        from python_calamine import CalamineWorkbook

        with self._opened() as archive:
            data = io.BytesIO(b"" if plain else self.path.read_bytes())
            if plain:
                with zipfile.ZipFile(data, "w") as copy:
                    for name in set(archive.namelist()) - {_member(archive, "xl/styles.xml")}:
                        copy.writestr(name, archive.read(name))
            data.seek(0)
            book = CalamineWorkbook.from_filelike(data)
        for sheet in sheets:
            with self._opened():
                rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            yield rows

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # a panic in calamine is not an Exception
            raise InputError(
                f"{self.path} is not a readable .xlsx workbook ({error}): save it again as .xlsx, "
                "without a password"
            ) from None


def _warn(message: str) -> None:
    warnings.warn(message, SecinvestWarning, 4)


def _member(archive: zipfile.ZipFile, name: str) -> str:
    """Names in the package are not case-sensitive."""
    same = (own for own in archive.namelist() if own.replace("\\", "/").lower() == name.lower())
    return next(same, name)


def _elements(archive: zipfile.ZipFile, name: str) -> dict[str, list[dict[str, str]]]:
    """The attributes of a part's elements by tag, and by 'parent/tag', without any prefixes."""
    found: dict[str, list[dict[str, str]]] = defaultdict(list)
    parser, path = new_parser(), [""]

    def start(tag: str, attributes: dict[str, str]) -> None:
        path.append(tag.rpartition(":")[2])
        for key in (path[-1], "/".join(path[-2:])):
            found[key].append({key.rpartition(":")[2]: text for key, text in attributes.items()})

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: path.pop()
    parser.Parse(archive.read(_member(archive, name)), True)
    return found


def _date_styles(archive: zipfile.ZipFile) -> set[str]:
    if _member(archive, "xl/styles.xml") not in archive.namelist():
        return set()
    styles = _elements(archive, "xl/styles.xml")
    dates = {str(number) for number in _DATE_FORMATS} | {
        own.get("numFmtId")
        for own in styles["numFmts/numFmt"]
        if re.search("[dmyhs]", _LITERALS.sub("", own.get("formatCode", "")[:255]), re.I)
    }
    return {
        str(i) for i, style in enumerate(styles["cellXfs/xf"]) if style.get("numFmtId") in dates
    }


def _within(cells: list[Place], header: int, read: list[int]) -> list[str]:
    return [reference(cell) for cell in cells if cell[0] > header and cell[1] in read]


def _refuse_damage(
    damage: dict[str, list[Place]], grid: Cells, header: int, read: list[int], origin: str
) -> None:
    """Such cells would pass for empty ones or for 0. In an ignored column they do no harm."""
    for cause, cells in damage.items():
        headers = [
            reference((row, column))
            for row, column in cells
            if row == header
            and column < grid.shape[1]
            and not all(map(is_blank, grid[header + 1 :, column]))
        ]
        if named := headers + _within(cells, header, read):
            raise InputError(f"{origin}, cell {listed(named)}: {cause}")


def _fill_merged(
    grid: Cells, merged: list[tuple[Place, Place]], header: int, read: list[int], origin: str
) -> None:
    """A merged cell's value holds in each row of its range that has a cell of its own."""
    ranges = [
        (top, bottom + 1, columns, grid[top, left], f"{reference(first)}:{reference(last)}")
        for first, last in merged
        for (top, left), (bottom, right) in [(first, last)]
        if header < top < len(grid) and (columns := [c for c in read if left <= c <= right])
    ]
    if not ranges:
        return
    if (
        sum((min(end, len(grid)) - top) * len(columns) for top, end, columns, *_ in ranges)
        > grid.size
    ):
        raise InputError(f"{origin} has merged ranges that overlap: unmerge them")
    for top, end, columns, value, _ in ranges:
        grid[top:end, columns], grid[top, columns] = "", value
    filled = np.array([not all(map(is_blank, row)) for row in grid[:, read]])
    shared: list[str] = []
    for top, end, columns, value, name in ranges:
        rows = top + np.flatnonzero(filled[top:end])
        grid[rows[:, None], columns] = value
        if len(rows) > 1 and not is_blank(value):
            shared += [name] * any(as_keyword(grid[header, c]) in _SUMS for c in columns)
    if shared:
        _warn(
            f"{origin}: each row of the merged {listed(shared)} is given the whole sum; "
            "if the rows share it, unmerge them and divide it"
        )


def _hidden(found: Survey, state: str, grid: Cells, header: int, read: list[int]) -> str:
    """What is read though the user cannot see it, in words that lead up to the sheet's name."""
    if state != "visible":
        return "the sheet"
    rows = [row for row in found.hidden_rows if header < row < len(grid)]
    columns = [c for c in read if any(c in span for span in found.hidden_columns)]
    names: dict[str, list[Any]] = {
        "row": [row + 1 for row in rows if not all(map(is_blank, grid[row, read]))],
        "column": [
            quoted(grid[header, c])
            for c in columns
            if not all(map(is_blank, grid[header + 1 :, c]))
        ],
    }
    said = " and ".join(f"{kind} {listed(which)}" for kind, which in names.items() if which)
    return said and f"{said} of the sheet"
