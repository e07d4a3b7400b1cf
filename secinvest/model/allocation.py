"""An allocation that someone made, read by link or by target."""

from dataclasses import dataclass
from pathlib import Path

from secinvest.common.arrays import Floats, Ints, summed
from secinvest.errors import InputError
from secinvest.model.network import Network, contents
from secinvest.tables.cells import as_keyword
from secinvest.tables.reader import Reader
from secinvest.tables.table import Faults, Table

BY_LINK, BY_TARGET = ("source", "target", "amount"), ("name", "received")
_RESULT_COLUMNS = ("probability", "perceived_probability", "attack", "struck")  # no surprise


@dataclass(frozen=True)
class Allocation:
    """Payments to targets. Their sources are unknown if only totals were given."""

    source: Ints | None
    target: Ints
    amount: Floats
    received: Floats
    spent: Floats | None


def read_allocation(table: Table, network: Network, signed: bool = False) -> Allocation:
    """Targets and links that are left out receive nothing."""
    headers, faults = {as_keyword(header) for header, _ in table.columns}, Faults()
    if not headers & {*BY_LINK, *BY_TARGET}:
        raise InputError(
            f"{table.origin} needs the columns source, target and amount, or name and received"
        )
    by_link = len(headers & set(BY_LINK)) > len(headers & set(BY_TARGET))
    columns = BY_LINK if by_link else BY_TARGET
    text = columns[:-1] if by_link else (*columns[:-1], *headers.intersection(_RESULT_COLUMNS))
    reader = Reader(table, text, columns[-1:], columns, faults)
    if not reader.complete:
        raise faults.error()
    if not len(reader):
        faults.add(f"{table.origin} has no rows: add at least one")
    held = contents(network)
    source = reader.positions("source", held.sources["name"], "source") if by_link else None
    target = reader.positions(columns[-2], held.targets["name"], "target")
    if source is None:
        reader.unique_names("name")
    else:
        reader.refuse_duplicate_links(source, target)
    amount = reader.numbers(columns[-1], 0.0, signed)
    faults.raise_if_any()
    received = summed(target, amount, len(held.targets["name"]))
    spent = None if source is None else summed(source, amount, len(held.sources["name"]))
    return Allocation(source, target, amount, received, spent)


def plan_file(path: Path) -> Path:
    """The file that a path stands for: a result folder stands for its plan."""
    return path / "plan.csv" if path.is_dir() else path
