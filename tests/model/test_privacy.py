import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CASES, ROOT, case, complete_network

import secinvest as si


def log_noisy(loss, epsilon, seed):
    noisy = si.privatize(complete_network(np.full(40_000, loss), [1]), epsilon, 3, seed)
    return np.log(noisy.targets["loss"].to_numpy())


def meets_epsilon_1(low, high):
    """The Laplace scale, and the bound on the odds of the events 'above a threshold'."""
    scale = np.abs(low - np.log(10)).mean() / np.log(3)
    odds = [np.mean(high > at) / np.mean(low > at) for at in np.log([10, 30, 60])]
    return abs(scale - 1) < 0.02, np.e * 0.95 < max(odds) < np.e * 1.05


def test_the_scale_and_the_odds():
    assert meets_epsilon_1(log_noisy(10.0, 1, 0), log_noisy(30.0, 1, 1)) == (True, True)
    assert meets_epsilon_1(log_noisy(10.0, 2, 0), log_noisy(30.0, 2, 1)) == (False, False)


def test_only_losses_change_afresh_and_onto_the_grid():
    network = case("dollars")
    first, second = (si.privatize(network, 1) for _ in range(2))
    assert first != second and first.replace(loss=network.targets["loss"]) == network
    assert all(loss == float(f"{loss:.4g}") for loss in first.targets["loss"])
    nudged = network.replace(loss=network.targets["loss"] * (1 + 1e-12))
    assert si.privatize(nudged, 1, seed=5) == si.privatize(network, 1, seed=5)


@pytest.mark.parametrize("epsilon", [1e-2, 1e-9, 1e-320])
def test_a_tiny_epsilon_still_loads_and_solves(epsilon, tmp_path):
    si.privatize(si.random_network(30, 4), epsilon, seed=0).save(tmp_path)
    assert si.solve(si.load(tmp_path)).status == "optimal"


@pytest.mark.parametrize("bad", [{"epsilon": 0}, {"epsilon": np.nan}, {"ratio": 1}], ids=str)
def test_bad_settings(bad):
    with pytest.raises(si.InputError, match=next(iter(bad))):
        si.privatize(case("paper"), **{"epsilon": 1} | bad)


def test_the_command_gives_nothing_away_and_keeps_its_input(cli, bounds):
    targets = pd.read_csv(bounds / "targets.csv")
    targets.assign(**{"#note": "secret", "cost": "secret"}).to_csv(
        bounds / "targets.csv", index=False
    )
    run = cli("privatize", bounds, "--epsilon", 1, "--seed", 987654321, "--out", "out")
    assert run.status == 0 and "loss of 0, so it stays: kiosk" in run.err
    written = "".join(path.read_text() for path in Path("out").iterdir())
    assert "secret" not in written and "987654321" not in written
    assert cli("privatize", bounds, "--epsilon", 1, "--out", bounds).status == 2
    assert si.load(bounds) == si.load(CASES / "bounds")


def test_the_observer_reads_the_losses_until_they_are_privatized(cli):
    table = runpy.run_path(str(ROOT / "experiments" / "reading_losses.py"))["table"]
    assert table["read off"].tolist() == pytest.approx([12, 9, 5, 3, 2], rel=1e-6)
    assert (np.log(table["read off, privatized"] / table["true"]).abs() > 0.01).all()
