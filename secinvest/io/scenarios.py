"""Loads and saves scenarios."""

import glob
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import pandas as pd

from secinvest import _saving
from secinvest.errors import InputError
from secinvest.io import csv_tables, workbook
from secinvest.io.folders import replacing
from secinvest.io.tables import open_tables, suffix_of, text_files
from secinvest.model.cells import as_keyword
from secinvest.model.network import Network
from secinvest.model.validation import LINK_COLUMNS, SOURCE_COLUMNS, TARGET_COLUMNS

TABLES = {"targets": TARGET_COLUMNS, "sources": SOURCE_COLUMNS, "links": LINK_COLUMNS}


def load(path: str | PathLike[str]) -> Network:
    """Open a scenario: a folder of CSV files, an .xlsx workbook or a .toml file."""
    return Network(**open_tables(Path(path).expanduser(), TABLES, ("targets", "sources")))


def scenario_files(path: Path) -> list[Path]:
    """The files that `load` reads."""
    if path.is_dir():
        return [file for name, file in text_files(path) if as_keyword(name) in TABLES]
    return [path] if path.exists() else []


@_saving.save.register
def _save(network: Network, path: Path) -> None:
    tables = tables_of(network)
    if suffix_of(path) in (".xlsx", ".toml"):
        with replacing(path.parent, [glob.escape(path.name)]) as stage:
            (workbook.write if suffix_of(path) == ".xlsx" else _write_toml)(
                tables, stage / path.name
            )
        return
    earlier = [
        glob.escape(file.name) for file in scenario_files(path) if file.name != "targets.csv"
    ]
    with replacing(path, [*earlier, "links.csv", "sources.csv", "targets.csv"]) as stage:
        for name, table in tables.items():
            csv_tables.write(table, stage / f"{name}.csv")


def tables_of(network: Network) -> dict[str, pd.DataFrame]:
    if network._losses.curves.custom or len(network._utilities.curves.shapes) > 2:
        raise InputError("a custom attack model or utility is code, which a file cannot hold")
    tables = {"targets": network.targets, "sources": network.sources}
    return tables | ({"links": network.links} if network._links_given else {})


def _write_toml(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    import tomli_w

    document = {
        name: [
            {column: cell for column, cell in row.items() if not pd.isna(cell)}
            for row in table.to_dict("records")
        ]
        for name, table in tables.items()
    }
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
