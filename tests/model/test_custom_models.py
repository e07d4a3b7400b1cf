import cvxpy as cp
import numpy as np
import pytest
from support import case, complete_network

import secinvest as si


class Root(si.AttackModel):
    """p(t) = exp(-existing - 2 sqrt(t))."""

    def value(self, z):
        return 2 * np.sqrt(z)

    def slope(self, z):
        return 1 / np.sqrt(z)

    def expression(self, z):
        return 2 * cp.sqrt(z)


class OwnLog(si.Utility):
    def value(self, z):
        return np.log1p(z)

    def slope(self, z):
        return 1 / (1 + z)

    def expression(self, z):
        return cp.log1p(z)


@pytest.mark.parametrize("method", ["auto", "cvxpy", "admm", "interior", "waterfill"])
def test_custom_attack_model(method):
    # These losses make the marginal loss equal at totals of 1 and 4.
    network = complete_network([np.exp(2), 2 * np.exp(4)], [2, 3], model=Root())
    result = si.solve(network, method)
    assert result.status == "optimal"
    assert result.received.tolist() == pytest.approx([1, 4], abs=5e-3)
    assert result.true_loss == pytest.approx(3 * np.exp(-2), rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "cvxpy", "admm"])
def test_custom_utility_matches_the_built_in_one(method):
    network = case("paper").replace(tau=0.5)
    result = si.solve(network.replace(utility={"S1": OwnLog()}), method)
    built_in = si.solve(network.replace(utility={"S1": "log"}))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(built_in.objective, abs=6e-6)


def test_compiled_nodes_and_files_refuse_custom_models(tmp_path):
    network = case("paper").replace(model=Root())
    with pytest.raises(si.InputError, match="only the built-in"):
        si.solve(network, nodes="compiled")
    with pytest.raises(si.InputError, match="code"):
        network.save(tmp_path)


@pytest.mark.parametrize(
    ("methods", "assumption"),
    [
        ({"value": lambda z: z**2, "slope": lambda z: 2 * z}, "must be concave"),
        ({"value": lambda z: 99 - z, "slope": lambda z: -1 + 0 * z}, "must be increasing"),
        ({"value": lambda z: 2 * np.sqrt(z) - 1}, "must not be negative"),
        ({"slope": lambda z: 2 / np.sqrt(z)}, "not the derivative"),
        ({"expression": cp.sqrt}, "differs from its value"),
        ({"expression": cp.square}, "DCP"),
    ],
)
def test_a_broken_assumption_is_named(methods, assumption):
    broken = type("Broken", (Root,), {name: staticmethod(f) for name, f in methods.items()})
    with pytest.raises(si.InputError, match=assumption):
        case("paper").replace(model=broken())
