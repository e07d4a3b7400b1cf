import json
import time
from pathlib import Path

import numpy as np
import pytest

import secinvest as si

ROOT = Path(__file__).parent.parent
CASES, STORED, FAULTS = (ROOT / "tests" / name for name in ("cases", "stored", "faults"))


def folder_of(name):
    return CASES / name if (CASES / name).exists() else ROOT / "tests" / "extension-cases" / name


def case(name):
    return si.load(folder_of(name))


def expected(name):
    return json.loads((folder_of(name) / "expected.json").read_text())


def in_units(network, money, value):
    """The same problem with money and losses multiplied, if its utilities are linear."""
    targets, sources, links = network.targets, network.sources, network.links
    targets[["min", "max"]] *= money
    sources[["min", "budget"]] *= money
    return si.Network(
        targets.assign(loss=targets["loss"] * value, efficacy=targets["efficacy"] / money),
        sources,
        links.assign(weight=links["weight"] * value / money),
    )


def assert_meets(result, row, money=1, value=1):
    assert result.status == "optimal"
    scale = result.perceived_loss + abs(result.objective - result.perceived_loss)
    assert abs(result.objective - row["objective"] * value) <= 1.1e-6 * scale
    totals = (result.received / money).to_dict()
    assert totals == pytest.approx(row["received"], abs=1e-3 * sum(totals.values()))
    if "true_loss" in row:
        assert result.true_loss == pytest.approx(row["true_loss"] * value, rel=5e-3)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def complete_network(losses, budgets, **columns):
    targets = {"name": [f"T{i}" for i in range(len(losses))], "loss": losses, "existing": 2}
    sources = {"name": [f"S{i}" for i in range(len(budgets))], "budget": budgets}
    return si.Network({**targets, **columns}, sources)


def rational_totals(losses, budget):
    """The closed form for equal exponential models at gamma 1, when all targets are funded."""
    logs = np.log(losses)
    return logs - logs.mean() + budget / len(logs)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
