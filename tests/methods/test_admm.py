import numpy as np
import pandas as pd
import pytest
from hard_networks import hard_schedule
from scipy.optimize import brentq
from support import case, complete_network, expected

import secinvest as si
from secinvest.methods.admm import compiled_nodes
from secinvest.methods.admm.steps import Steps
from secinvest.methods.admm.variants import Variant
from secinvest.methods.jit import Kernel

pytestmark = pytest.mark.filterwarnings("ignore:the plan is not certified")


def test_the_paper_variant_is_algorithm_1():
    """Against the iteration written out for one source, whose step is a projection."""
    losses, budget, eta, rounds = np.array([12.0, 9, 5]), 2.0, 0.7, 12
    plan, alpha, objectives = np.zeros(3), np.zeros(3), []

    def asked(loss, price, agreed):
        def slope(x):
            return -loss * np.exp(-2 - x) + price + eta * (x - agreed)

        return brentq(slope, 0, 99, xtol=1e-14) if slope(0) < 0 else 0

    def projected(point):
        def over(shift):
            return np.maximum(point - shift, 0).sum() - budget

        return np.maximum(point - (brentq(over, 0, 99, xtol=1e-14) if over(0) > 0 else 0), 0)

    for _ in range(rounds):
        targets = np.array([*map(asked, losses, alpha, plan)])
        source = projected(plan + alpha / eta)
        plan, alpha = (targets + source) / 2, alpha + eta / 2 * (targets - source)
        objectives.append(losses @ np.exp(-2 - plan * min(budget / plan.sum(), 1)))
    result = si.solve(complete_network(losses, [budget]), variant="paper", eta=eta, max_iter=rounds)
    np.testing.assert_allclose(result.history["objective"], objectives, rtol=1e-9)


@pytest.mark.parametrize("variant", ["paper", "accelerated"])
@pytest.mark.parametrize("eta", [0.01, 1.0])
@pytest.mark.parametrize(
    "network",
    [case("bounds"), case("undefended"), case("paper").replace(tau=0.5, utility="log")],
    ids=["bounds", "undefended", "log"],
)
def test_both_kinds_of_node_give_the_same_iterates(network, eta, variant):
    compiled, conic = (
        si.solve(network, nodes=nodes, variant=variant, eta=eta, max_iter=10)
        for nodes in ("compiled", "cvxpy")
    )
    columns = ["objective", "primal_residual", "dual_residual"]
    np.testing.assert_allclose(
        compiled.history[columns], conic.history[columns], rtol=1e-6, atol=1e-8
    )
    np.testing.assert_allclose(compiled.plan["amount"], conic.plan["amount"], atol=1e-7)


@pytest.mark.parametrize("method", ["interior", "admm"])
def test_kernels_give_the_same_compiled_and_interpreted(monkeypatch, method):
    histories = []
    for links_done in (0, 10**9):
        monkeypatch.setattr(Kernel, "links_done", links_done)
        histories.append(
            si.solve(case("bounds"), method, max_iter=8).history.drop(columns="seconds")
        )
    pd.testing.assert_frame_equal(*histories, rtol=1e-5, atol=1e-9)


def test_history_has_every_round():
    history = si.solve(case("paper"), nodes="cvxpy", max_iter=4).history
    assert history["iteration"].tolist() == [1, 2, 3, 4]
    assert history[["objective", "gap", "primal_residual", "dual_residual"]].notna().all(axis=None)


def test_default_needs_fewer_rounds_than_any_fixed_eta():
    network = si.random_network(400, 20)
    rounds = si.solve(network, "admm").iterations
    for eta in (0.003, 0.01, 0.03, 0.1, 0.3, 1):
        assert si.solve(network, variant="paper", eta=eta, max_iter=rounds).status == "max_iter"


def test_warm_start_is_matched_by_name(tmp_path):
    network = si.random_network(100, 10, 3)
    start = si.solve(network, "admm")
    tables = network.targets, network.sources, network.links
    reordered = si.Network(*(table[::-1] for table in tables))
    start.save(tmp_path)
    assert si.solve(reordered, start=si.load_result(tmp_path)).iterations <= 12 < start.iterations


def test_warm_start_saves_rounds_after_nodes_and_links_change():
    network = si.random_network(100, 10, 3)
    targets, links = network.targets, network.links
    targets.loc[0, "name"] = "new"
    links = links.replace({"target": {"T1": "new"}}).drop(index=links.index[-1])
    changed = network.replace(targets=targets, links=links, budget=network.sources["budget"] * 1.01)
    warm, cold = si.solve(changed, start=si.solve(network, "admm")), si.solve(changed, "admm")
    assert (warm.status, warm.method) == ("optimal", "admm")
    assert warm.objective == pytest.approx(si.solve(changed, "interior").objective, rel=2e-6)
    assert warm.iterations < cold.iterations


def test_a_start_from_an_unrelated_network_warns():
    with pytest.warns(si.SecinvestWarning, match="no link in common"):
        assert si.solve(case("bounds"), start=si.solve(case("paper"))).status == "optimal"


def test_a_resumed_run_repeats_the_unbroken_one(tmp_path):
    unbroken = si.solve(case("bounds"), "admm")
    si.solve(case("bounds"), checkpoint=tmp_path, max_iter=7)
    resumed = si.solve(case("bounds"), checkpoint=tmp_path)
    assert resumed.history["iteration"].tolist() == list(range(1, unbroken.iterations + 1))
    np.testing.assert_allclose(resumed.history["objective"], unbroken.history["objective"])
    assert [path.name for path in tmp_path.iterdir()] == [f"rank-0-round-{resumed.iterations}.npz"]


def test_ctrl_c_keeps_the_best_plan_and_the_checkpoint(tmp_path, monkeypatch):
    one_round = Variant.round

    def interrupted(self, callback):
        if self.state.rounds == 9:
            raise KeyboardInterrupt
        return one_round(self, callback)

    with monkeypatch.context() as patch:
        patch.setattr(Variant, "round", interrupted)
        result = si.solve(case("bounds"), checkpoint=tmp_path)
    assert (result.status, result.iterations) == ("interrupted", 9)
    assert (tmp_path / "rank-0-round-9.npz").exists()
    optimum = expected("bounds")[0]["objective"]
    assert si.solve(case("bounds"), checkpoint=tmp_path).objective == pytest.approx(
        optimum, rel=2e-6
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"gamma": 0.9}, "another scenario"), ({"eta": 2}, "no fixed eta"), ({}, "damaged")],
)
def test_a_checkpoint_that_does_not_fit_is_refused_and_kept(tmp_path, change, reason):
    si.solve(case("bounds"), checkpoint=tmp_path, max_iter=3)
    (path,) = tmp_path.iterdir()
    if not change:
        path.write_bytes(path.read_bytes()[:500])
    before = path.read_bytes()
    with pytest.raises(si.InputError, match=reason):
        si.solve(case("bounds"), checkpoint=tmp_path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize("nodes", ["compiled", "cvxpy"])
@pytest.mark.parametrize("variant", ["paper", "accelerated"])
def test_budgets_that_the_targets_cannot_absorb(nodes, variant):
    network = case("paper")
    result = si.solve(
        network.replace(targets=network.targets.assign(max=1)), nodes=nodes, variant=variant
    )
    assert result.status == "optimal"
    assert result.perceived_loss == pytest.approx(31 * np.exp(-(3**0.5)), rel=1e-6)


def test_threads_change_nothing(monkeypatch):
    network = si.random_network(100, 10)
    alone = si.solve(network, "admm", max_iter=10)
    monkeypatch.setattr(compiled_nodes, "_LINKS_A_THREAD", 100)
    Kernel.always_compile()
    np.testing.assert_allclose(
        si.solve(network, "admm", max_iter=10).plan["amount"], alone.plan["amount"], atol=1e-9
    )


def test_a_target_that_an_even_split_saturates_does_not_overflow():
    network, settings = hard_schedule(10_009)  # one marginal loss starts near 1e-260
    reference = si.schedule(network, method="cvxpy", **settings)
    result = si.schedule(network, method="admm", max_iter=300, **settings)
    assert result.status == reference.status == "optimal"
    assert result.objective == pytest.approx(reference.objective, rel=2e-6)


def test_rounds_end_once_an_amount_is_not_a_number(monkeypatch):
    monkeypatch.setattr(Steps, "targets", lambda self, anchor: anchor * np.nan)
    result = si.solve(si.paper.case_study(), "admm")
    assert (result.status, result.iterations) == ("inaccurate", 1)
