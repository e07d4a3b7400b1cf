import json
import time
from pathlib import Path

import numpy as np

import secinvest as si

ROOT = Path(__file__).parent.parent
CASES, STORED, FAULTS = (ROOT / "tests" / name for name in ("cases", "stored", "faults"))


def case(name):
    return si.load(CASES / name)


def expected(name):
    return json.loads((CASES / name / "expected.json").read_text())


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
