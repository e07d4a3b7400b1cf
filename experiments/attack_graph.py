"""An attack graph: each asset is lost along its most vulnerable path, and money hardens steps."""

import cvxpy as cp
import numpy as np

import secinvest as si

steps = ["mail", "vpn", "desktop", "admin", "database"]
paths = {
    "records": [["mail", "desktop", "database"], ["vpn", "admin", "database"]],
    "domain": [["mail", "desktop", "admin"], ["vpn", "admin"]],
}
losses = {"records": 10, "domain": 6}
network = si.Network({"name": steps, "loss": 0, "existing": 0.5}, {"name": ["it"], "budget": [5]})


def graph_loss(gamma):
    def weakest(m, asset):  # -log p adds up along a path
        return cp.minimum(*(0.5 * len(path) + m.received_by(*path) for path in paths[asset]))

    def perceived(m, asset):
        return cp.exp(-cp.power(weakest(m, asset), gamma, approx=False))

    return lambda m: sum(losses[asset] * perceived(m, asset) for asset in paths)


for gamma in np.linspace(0.4, 1, 3):
    result = si.solve(network, penalty=graph_loss(gamma))
    true_loss = si.evaluate(network, result, penalty=graph_loss(1)).objective
    print(
        f"gamma {gamma}: {result.status}, true loss {true_loss:.4f}",
        result.received.round(2).to_dict(),
    )
si.plot.allocation(result).figure.savefig("attack_graph.png", dpi=130)
