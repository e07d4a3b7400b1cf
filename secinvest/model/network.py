"""The immutable network of targets, sources and links."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from secinvest import _saving
from secinvest._display import Displayed
from secinvest._text import counted, figure, listed, nearest, quoted
from secinvest.errors import InputError
from secinvest.model import limits
from secinvest.model.cells import Cells, as_name
from secinvest.model.curves import BUILT_IN, Curves
from secinvest.model.formulas import losses_of, utilities_of
from secinvest.model.shape_check import check_shape
from secinvest.model.table import Faults, Table
from secinvest.model.validation import (
    SOURCE_COLUMNS,
    TARGET_COLUMNS,
    Links,
    read_links,
    read_sources,
    read_targets,
)

_TABLES = ("targets", "sources", "links")


class Network(Displayed):
    """Sources that fund targets along links.

    Each table is a DataFrame or a dict of columns; docs/scenarios.md lists the columns. Without
    `links`, every source is linked to every target. A network never changes: its tables are
    handed out as copies, and `replace` makes a new one.
    """

    def __init__(self, targets: Any, sources: Any, links: Any = None) -> None:
        faults = Faults()
        tables = Table.of(targets, "targets"), Table.of(sources, "sources")
        target_columns = read_targets(tables[0], faults)
        source_columns = read_sources(tables[1], faults)
        for table, columns in zip(tables, (target_columns, source_columns), strict=True):
            if columns is not None and not len(columns["name"]):
                faults.add(f"{table.origin} has no rows: add at least one")
        if links is not None and not isinstance(links, Links):
            table = Table.of(links, "links")
            limits.check_links(len(table.rows), table.origin)
            links = read_links(table, target_columns, source_columns, faults)
        if faults.count or target_columns is None or source_columns is None:
            raise faults.error()
        self._targets, self._sources = target_columns, source_columns
        self._links_given = links is not None
        self._links: Links = self._complete_links() if links is None else links
        self._losses = losses_of(self._targets)
        self._utilities = utilities_of(self._sources, self._links.source, self._links.weight)
        self._check_custom_curves()

    @property
    def targets(self) -> pd.DataFrame:
        """The targets table, with defaults filled in. An empty `max` is NaN."""
        most = self._targets["max"]
        return pd.DataFrame({**self._targets, "max": np.where(np.isinf(most), np.nan, most)})

    @property
    def sources(self) -> pd.DataFrame:
        """The sources table, with defaults filled in."""
        return pd.DataFrame(self._sources)

    @property
    def links(self) -> pd.DataFrame:
        """The links table, spelled out even if the network was given as complete."""
        return self._link_table("weight", self._links.weight)

    def replace(self, **changes: Any) -> "Network":
        """A new network with whole tables (`targets=`) or columns (`gamma=`, `budget=`) changed.

        A column takes one value for every row, a sequence, or a mapping from names to the values
        that change. Setting `existing` clears `probability` in those rows, and the reverse.
        """
        tables = {table: changes.pop(table) for table in _TABLES if table in changes}
        if tables:
            kept = self.links if self._links_given else None
            whole = {"targets": self.targets, "sources": self.sources, "links": kept, **tables}
            return Network(**whole).replace(**changes) if changes else Network(**whole)
        targets, sources = dict(self._targets), dict(self._sources)
        links: Any = self._links if self._links_given else None
        if "weight" in changes or (links is not None and "utility" in changes):
            links = self.links  # the weights must be checked again
        for column, value in changes.items():
            if column == "weight":
                pairs = pd.MultiIndex.from_frame(links[["source", "target"]])
                links[column] = _changed(links[column].to_numpy(), pairs, column, value)[0]
                continue
            table = targets if _table_of(column) == "targets" else sources
            table[column], rows = _changed(table[column], pd.Index(table["name"]), column, value)
            other = {"existing": "probability", "probability": "existing"}.get(column)
            if other and other not in changes:
                table[other] = table[other].copy()
                table[other][rows] = np.nan
        return Network(targets, sources, links)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a folder of CSV files, or one file if `path` ends in .xlsx or .toml."""
        _saving.save(self, Path(path))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and all(
            getattr(self, table).equals(getattr(other, table)) for table in _TABLES
        )

    def _overview(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        sizes = len(self._targets["name"]), len(self._sources["name"]), len(self._links.source)
        counts = ", ".join(map(counted, sizes, ("target", "source", "link")))
        headline = f"Network of {counts}; total budget {figure(self._sources['budget'].sum())}"
        targets = self.targets.dropna(axis="columns", how="all")
        return [headline], {"targets": targets, "sources": self.sources}

    def _link_table(self, column: str, values: Cells) -> pd.DataFrame:
        """Per-link `values` beside the links' names, in the user's row order."""
        links = self._links
        rows = slice(None) if links.as_given is None else links.as_given
        ends = {
            "source": pd.Index(self._sources["name"]).array.take(links.source[rows]),
            "target": pd.Index(self._targets["name"]).array.take(links.target[rows]),
        }
        return pd.DataFrame({**ends, column: values[rows].copy()}, copy=False)

    def _complete_links(self) -> Links:
        targets, sources = len(self._targets["name"]), len(self._sources["name"])
        limits.check_links(
            targets * sources,
            f"with no links table, all {sources:,} sources are linked to all {targets:,} targets",
        )
        source, target = np.divmod(np.arange(targets * sources), targets)
        return Links(source, target, np.zeros(len(source)))

    def _check_custom_curves(self) -> None:
        budget = self._sources["budget"]
        _check(self._losses.curves, self._targets["efficacy"].max() * budget.sum())
        _check(self._utilities.curves, budget.max())


def expect(given: object, kind: str) -> None:
    """Refuse an argument of the wrong class, such as a path in place of a Network."""
    if kind not in (base.__name__ for base in type(given).__mro__):
        hint = "; secinvest.load opens a scenario" if kind == "Network" else ""
        raise InputError(f"expected the type {kind}, not {type(given).__name__}{hint}")


def _check(curves: Curves, largest: float) -> None:
    for shape in curves.shapes[len(BUILT_IN) :]:
        check_shape(shape, largest)


def _table_of(column: str) -> str:
    if column in ("name", "min", "party"):
        raise InputError(f"both tables have '{column}': pass a whole table as targets= or sources=")
    if column in TARGET_COLUMNS or column in SOURCE_COLUMNS:
        return "targets" if column in TARGET_COLUMNS else "sources"
    choices = [*_TABLES, *dict.fromkeys(TARGET_COLUMNS + SOURCE_COLUMNS), "weight"]
    close = nearest(column, choices)
    hint = f"did you mean '{close}'?" if close else f"there are {listed(choices, most=20)}"
    raise InputError(f"a network has no {quoted(column)} to replace; {hint}")


def _changed(old: Cells, names: pd.Index, column: str, value: Any) -> tuple[Cells, Any]:
    """A column with `value` put in, and the rows that changed."""
    rows: Any = slice(None)
    # A Series numbered 0, 1, ... is a column taken from one of the tables, not a mapping.
    if isinstance(value, Mapping) or (
        isinstance(value, pd.Series) and not pd.api.types.is_integer_dtype(value.index)
    ):
        value = dict(value.items())
        keys = [key if isinstance(key, tuple) else as_name(key) for key in value]
        rows = names.get_indexer(keys)
        if (rows < 0).any():
            raise InputError(f"cannot set {column}: there is no {quoted(keys[np.argmin(rows)])}")
        value = list(value.values())
    elif np.ndim(value) and np.shape(value) != old.shape:
        raise InputError(f"{column} needs one value or {len(old):,}, not {len(value):,}")
    numeric = old.dtype.kind == "f" and np.asarray(value).dtype.kind in "fiu"
    new = old.astype(float if numeric else object)
    new[rows] = value
    return new, rows
