"""An ADMM variant of your own, scored against ours over many networks."""

import numpy as np

import secinvest as si


def douglas_rachford(network, eta=0.05, relaxation=1.7):
    targets, sources = si.node_steps(network)
    point = np.zeros(len(network.links))
    while True:
        plan = sources(point, eta)
        yield plan
        point += relaxation * (targets(2 * plan - point, eta) - plan)


networks = {f"standard {seed}": si.random_network(100, 8, 3, seed) for seed in range(6)}
networks |= {f"map {seed}": si.random_network(64, seed=seed, shape="map") for seed in range(6)}
table = si.compare(networks, ["admm", "admm-paper", douglas_rachford], max_iter=1_000)
print(table.pivot(index="network", columns="method", values="iterations").median())
si.plot.profile(table, "iterations").figure.savefig("own_admm.png", dpi=130)
