"""The immutable network of targets, sources and links."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from secinvest.common.display import Displayed
from secinvest.common.text import counted, figure, listed, nearest, quoted
from secinvest.errors import InputError
from secinvest.io.scenarios import write_scenario
from secinvest.io.tables import open_tables
from secinvest.model.curves import BUILT_IN
from secinvest.model.formulas import losses_of, utilities_of
from secinvest.model.losses import Losses
from secinvest.model.shape_check import check_shape
from secinvest.model.utilities import Utilities
from secinvest.model.validation import (
    SOURCE_COLUMNS,
    TABLES,
    TARGET_COLUMNS,
    Columns,
    Links,
    read_links,
    read_sources,
    read_targets,
)
from secinvest.tables import limits
from secinvest.tables.cells import Cells, as_name
from secinvest.tables.table import Faults, Table


@dataclass(frozen=True)
class Contents:
    """What a `Network` holds, for the rest of secinvest."""

    targets: Columns
    sources: Columns
    links: Links
    losses: Losses
    utilities: Utilities

    def in_table_order(self, values: Cells) -> Cells:
        """A copy of per-link `values`, in the user's row order."""
        return values.copy() if self.links.as_given is None else values[self.links.as_given]

    def link_table(self, column: str, values: Cells) -> pd.DataFrame:
        ends = {
            end: pd.Index(nodes["name"]).array.take(self.in_table_order(getattr(self.links, end)))
            for end, nodes in (("source", self.sources), ("target", self.targets))
        }
        return pd.DataFrame({**ends, column: self.in_table_order(values)}, copy=False)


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
        self._links_given = links is not None
        links = links or _complete_links(len(target_columns["name"]), len(source_columns["name"]))
        utilities = utilities_of(source_columns, links.source, links.weight)
        self._held = Contents(
            target_columns, source_columns, links, losses_of(target_columns), utilities
        )
        _check_custom_curves(self._held)

    @property
    def targets(self) -> pd.DataFrame:
        """The targets table, with defaults filled in. An empty `max` is NaN."""
        most = self._held.targets["max"]
        return pd.DataFrame({**self._held.targets, "max": np.where(np.isinf(most), np.nan, most)})

    @property
    def sources(self) -> pd.DataFrame:
        """The sources table, with defaults filled in."""
        return pd.DataFrame(self._held.sources)

    @property
    def links(self) -> pd.DataFrame:
        """The links table, spelled out even if the network was given as complete."""
        return self._held.link_table("weight", self._held.links.weight)

    def replace(self, **changes: Any) -> "Network":
        """A new network with whole tables (`targets=`) or columns (`gamma=`, `budget=`) changed.

        A column takes one value for every row, a sequence, or a mapping from names to the values
        that change. Setting `existing` clears `probability` in those rows, and the reverse.
        """
        tables = {table: changes.pop(table) for table in TABLES if table in changes}
        if tables:
            kept = self.links if self._links_given else None
            whole = {"targets": self.targets, "sources": self.sources, "links": kept, **tables}
            return Network(**whole).replace(**changes) if changes else Network(**whole)
        targets, sources = dict(self._held.targets), dict(self._held.sources)
        links: Any = self._held.links if self._links_given else None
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
        if self._held.losses.curves.custom or len(self._held.utilities.curves.shapes) > 2:
            raise InputError("a custom attack model or utility is code, which a file cannot hold")
        names = [name for name in TABLES if name != "links" or self._links_given]
        write_scenario({name: getattr(self, name) for name in names}, Path(path))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and all(
            getattr(self, table).equals(getattr(other, table)) for table in TABLES
        )

    def _overview(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        sizes = (
            len(self._held.targets["name"]),
            len(self._held.sources["name"]),
            len(self._held.links.source),
        )
        counts = ", ".join(map(counted, sizes, ("target", "source", "link")))
        headline = f"Network of {counts}; total budget {figure(self._held.sources['budget'].sum())}"
        targets = self.targets.dropna(axis="columns", how="all")
        return [headline], {"targets": targets, "sources": self.sources}


def load(path: str | PathLike[str]) -> Network:
    """Open a scenario: a folder of CSV files, an .xlsx workbook or a .toml file."""
    return Network(**open_tables(Path(path).expanduser(), TABLES, ("targets", "sources")))


def contents(network: Network) -> Contents:
    expect(network, "Network")
    return network._held


def expect(given: object, kind: str) -> None:
    """Refuse an argument of the wrong class, such as a path in place of a Network."""
    if kind not in (base.__name__ for base in type(given).__mro__):
        hint = "; secinvest.load opens a scenario" if kind == "Network" else ""
        raise InputError(f"expected the type {kind}, not {type(given).__name__}{hint}")


def _complete_links(targets: int, sources: int) -> Links:
    limits.check_links(
        targets * sources,
        f"with no links table, all {sources:,} sources are linked to all {targets:,} targets",
    )
    source, target = np.divmod(np.arange(targets * sources), targets)
    return Links(source, target, np.zeros(len(source)))


def _check_custom_curves(held: Contents) -> None:
    budget = held.sources["budget"]
    for shape in held.losses.curves.shapes[len(BUILT_IN) :]:
        check_shape(shape, held.targets["efficacy"].max() * budget.sum())
    for shape in held.utilities.curves.shapes[len(BUILT_IN) :]:
        check_shape(shape, budget.max())


def _table_of(column: str) -> str:
    if column in ("name", "min", "party"):
        raise InputError(f"both tables have '{column}': pass a whole table as targets= or sources=")
    if column in TARGET_COLUMNS or column in SOURCE_COLUMNS:
        return "targets" if column in TARGET_COLUMNS else "sources"
    choices = [*TABLES, *dict.fromkeys(TARGET_COLUMNS + SOURCE_COLUMNS), "weight"]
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
