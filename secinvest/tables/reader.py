"""Reads a table's known columns with care."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from secinvest.common.arrays import Floats, Ints, Mask
from secinvest.common.text import listed, nearest, printable, quoted
from secinvest.tables.cells import (
    Cells,
    Numbers,
    as_keyword,
    as_name,
    distinct_names,
    is_blank,
    positions_among,
    read_numbers,
)
from secinvest.tables.table import Faults, Table

_SHOWN_OF_A_KIND = 4
_SCORE = re.compile(
    r"(?<![a-z])(low|med|medium|moderate|high|critical|severe|major|minor|negligible|catastrophic"
    r"|rare|unlikely|possible|likely|certain|red|amber|green|[hml])(?![a-z])(?<!\d[hml])(?<!\d_[hml])"
)
NO_SCORES = (
    "scores are not money or probabilities. Give a sum of money for a loss or a cost, and events "
    "a year in 'frequency' or a chance from 0 to 1 in 'probability'"
)


class Reader:
    """Typed access to a table's known columns. Faults are collected, not raised."""

    def __init__(
        self,
        table: Table,
        text: Sequence[str],
        numeric: Sequence[str],
        required: Sequence[str],
        faults: Faults,
        later: Sequence[str] = (),
    ) -> None:
        """later: columns that an earlier release ignored, and that may hold the user's own data."""
        self.origin, self.faults, self._later = table.origin, faults, later
        self._point_by_default, self._marks = table.point_by_default, table.marks
        self._headers = [header for header, _ in table.columns]
        self.cells = self._match_headers(table, [*text, *numeric], required)
        self.rows = table.rows
        self.complete = all(column in self.cells for column in required)
        self._drop_empty_rows()
        self._numbers = {c: read_numbers(self.cells[c]) for c in numeric if c in self.cells}
        self._faulty: dict[str, Mask] = {}
        self.names = cache(partial(_names, self.cells))

    def __len__(self) -> int:
        return len(self.rows)

    def refuse(self, column: str, where: Mask | Ints, problem: Any) -> None:
        """Note a fault in some rows. `problem` is a sentence, or a function of the row."""
        rows = np.flatnonzero(where) if where.dtype == bool else where
        if not len(rows):
            return
        rows = rows[~self.faulty(column)[rows]]  # one fault a cell is enough
        self.faulty(column)[rows] = True
        if column not in self.cells and len(rows):
            told = problem(rows[0]) if callable(problem) else problem
            found = listed([printable(as_name(header)) for header in self._headers], most=12)
            self.faults.add(f"{self.origin} has no column '{column}': {told} (found {found})")
            return
        for row in rows[:_SHOWN_OF_A_KIND]:
            cell = self.cells[column][row] if column in self.cells else None
            shown = "empty" if is_blank(cell) else quoted(as_name(cell))
            if isinstance(cell, float) and np.isnan(cell):
                shown = "empty (NaN)"
            self.faults.add(
                f"{self.origin}, row {self.rows[row]}, column '{column}' is {shown}: "
                f"{problem(row) if callable(problem) else problem}"
            )
        self.faults.count += max(len(rows) - _SHOWN_OF_A_KIND, 0)

    @contextmanager
    def tentatively(self, *columns: str, needed: bool = False) -> Iterator[None]:
        """Around the reading of columns. If they are later ones, a fault only has them ignored."""
        if needed or columns[0] not in self._later:
            yield
            return
        faults, self.faults = self.faults, Faults(notes=self.faults.notes, known=self.faults.known)
        yield
        trial, self.faults = self.faults, faults
        if trial.count:
            cause = trial.messages[0].removeprefix(self.origin).lstrip(", ")
            self.ignore(columns, cause)

    def ignore(self, columns: Sequence[str], cause: str) -> None:
        named = [quoted(column) for column in columns if self.cells.pop(column, None) is not None]
        for column in columns:
            self._numbers.pop(column, None)
            self._faulty.pop(column, None)
        self.faults.warn(
            self.origin,
            f"{listed(named)} {'are' if len(named) > 1 else 'is'} ignored in every row, because "
            f"{cause}. If it is a column of your own, start its header with '#'",
        )

    def faulty(self, column: str) -> Mask:
        return self._faulty.setdefault(column, np.zeros(len(self), bool))

    def blank(self, column: str) -> Mask:
        """Where a numeric column has no number."""
        numbers = self._numbers.get(column)
        return np.ones(len(self), bool) if numbers is None else np.isnan(numbers.values)

    def numbers(self, column: str, default: float | None, signed: bool = False) -> Floats:
        """A column of finite numbers. With no `default`, every cell must be filled."""
        if column not in self._numbers:
            return np.full(len(self), np.nan if default is None else default)
        numbers = self._numbers[column]
        values = numbers.values
        self._settle(column, numbers)
        unreadable = np.array(numbers.unreadable, int)
        scores = [bool(_SCORE.search(as_keyword(self.cells[column][row]))) for row in unreadable]
        self.refuse(column, unreadable[np.array(scores, bool)], f"that is a score; {NO_SCORES}")
        self.refuse(
            column,
            unreadable,
            "write a finite number, such as 1200, 1.2M, 35% or 1 in 10"
            + ("" if default is None else ", or leave the cell empty"),
        )
        # A float column has no way but infinity to say "no maximum" next to real ones.
        if default != np.inf:
            self.refuse(column, np.isinf(values), "write a finite number")
        if not signed:
            self.refuse(column, values < 0, "it cannot be negative; write 0 or more")
        if default is None:
            self.refuse(column, np.isnan(values), "every row needs a number here")
            return values
        return np.where(np.isnan(values), default, values)

    def unique_names(self, column: str) -> Cells:
        codes, distinct = self.names(column)
        names = distinct[codes]
        self.refuse(column, names == "", "every row needs a name")
        self.refuse(
            column,
            pd.Index(names, dtype=object).duplicated(),
            lambda row: (
                f"a duplicate of row {self.rows[np.argmax(names == names[row])]}; "
                "rename or remove one"
            ),
        )
        return names

    def positions(self, column: str, names: Cells, noun: str, needed: Mask | bool = True) -> Ints:
        """Where each cell's name stands among `names`, or -1, which is a fault where `needed`."""
        codes, distinct = self.names(column)
        found = positions_among(names, distinct)

        def remedy(row: int) -> str:
            name = distinct[codes[row]]
            if not name:
                return f"every row needs a {noun}"
            close = nearest(name, _alike(name, names), cutoff=0.5)
            hint = f"did you mean {quoted(close)}?" if close else f"add it to the {noun}s"
            return f"unknown {noun}; {hint}"

        positions = found[codes]
        self.refuse(column, (positions < 0) & needed, remedy)
        return positions

    def refuse_duplicate_links(self, source: Ints, target: Ints) -> None:
        key = source * (target.max(initial=0) + 2) + target
        self.refuse(
            "target",
            pd.Index(key).duplicated() & (source >= 0) & (target >= 0),
            lambda row: (
                f"a duplicate of the link from {quoted(as_name(self.cells['source'][row]))}"
                f" in row {self.rows[np.argmax(key == key[row])]}; remove one"
            ),
        )

    def _settle(self, column: str, numbers: Numbers) -> None:
        """Read cells such as '1,200' by the decimal mark that their column, or table, uses."""
        others = (n.marks for name, n in self._numbers.items() if name not in self._later)
        marks = numbers.marks or self._marks.union(*others)
        unsettled = []
        for row, readings in numbers.ambiguous.items():
            if len(marks) == 1:
                numbers.values[row] = readings[next(iter(marks))]
            elif not marks and self._point_by_default and _is_plain(self.cells[column][row]):
                numbers.values[row] = readings["."]
            else:
                unsettled.append(row)

        def remedy(row: int) -> str:
            small, large = sorted(numbers.ambiguous[row].values(), key=abs)
            return (
                f"ambiguous, it may mean {large:.0f} or {small:g}; write {large:.0f} or {small:.4f}"
            )

        self.refuse(column, np.array(unsettled, int), remedy)

    def _match_headers(
        self, table: Table, known: Sequence[str], required: Sequence[str]
    ) -> dict[str, Cells]:
        cells: dict[str, Cells] = {}
        unknown, keywords = [], [as_keyword(header) for header, _ in table.columns]
        twice = [column for column in self._later if keywords.count(column) > 1]
        for keyword, (header, column) in zip(keywords, table.columns, strict=True):
            if keyword in cells:
                self.faults.add(f"{self.origin} has two columns '{keyword}': remove one")
            elif keyword in known and keyword not in twice:
                cells[keyword] = column
            elif not all(map(is_blank, column)):
                unknown.append(as_name(header))
        absent = [column for column in known if column not in (*cells, *self._later)]
        ignored = []
        for header in unknown:
            if meant := _misspelling_of(header, absent):
                self.faults.add(
                    f"{self.origin} has a column {quoted(header)}: did you mean '{meant}'? "
                    f"Correct it, or start it with '#' to have it ignored"
                )
            elif not header.startswith("#"):
                meant = _misspelling_of(header, known)
                hint = f"'{meant}' is used" if meant in cells else f"did you mean '{meant}'?"
                hint = "there are two" if meant in twice else hint
                ignored.append(quoted(header) + f" ({hint})" * bool(meant))
        if ignored:
            named = listed([name.replace("''", "without a header") for name in ignored], width=90)
            what = "columns" if len(ignored) > 1 else "column"
            self.faults.warn(self.origin, f"ignoring the unknown {what} {named}")
        headers = [printable(as_name(header)) for header, _ in table.columns]
        for name in required:
            if name not in cells:
                self.faults.add(
                    f"{self.origin} has no column '{name}': add it "
                    f"(found {listed(headers) or 'no columns'})"
                )
        return cells

    def _drop_empty_rows(self) -> None:
        empty = np.arange(len(self.rows))
        for name, column in self.cells.items():
            if column.dtype == float and name not in self._later:
                empty = empty[np.isnan(column[empty])]
        for name, column in self.cells.items():
            if len(empty) and name not in self._later:
                codes, distinct = distinct_names(column[empty])
                empty = empty[(distinct == "")[codes]]
        if len(empty):
            self.cells = {name: np.delete(column, empty) for name, column in self.cells.items()}
            self.rows = np.delete(self.rows, empty)


def _names(cells: dict[str, Cells], column: str) -> tuple[Ints, Cells]:
    codes, distinct = distinct_names(cells[column])
    return codes.astype(np.int32), distinct


def _is_plain(text: str) -> bool:
    return "," not in text and "€" not in text


def _misspelling_of(header: str, columns: Sequence[str]) -> str | None:
    keyword = as_keyword(header)
    if keyword.startswith("#"):
        return None
    synonyms = {"minimum": "min", "maximum": "max", "prob": "probability", "γ": "gamma", "τ": "tau"}
    keyword = synonyms.get(keyword, keyword)
    swapped = [column for column in columns if sorted(column) == sorted(keyword)]
    return swapped[0] if swapped else nearest(keyword, columns, cutoff=0.8)


def _alike(name: str, names: Cells) -> list[str]:
    """The names worth comparing closely, which keeps a suggestion quick among very many."""
    if len(names) < 5_000:
        return names.tolist()
    half = len(name) // 2
    head, tail = name[: half + 1].casefold(), name[half:].casefold()
    same_tail = [other for other in names if other.casefold().endswith(tail)]
    same_head = [other for other in names if other.casefold().startswith(head)]
    return same_tail[:2_500] + same_head[:2_500] or names[:2_500].tolist()
