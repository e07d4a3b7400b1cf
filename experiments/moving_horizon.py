"""Losses and budgets drift each month and a target retires. ADMM starts from last month's plan."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import secinvest as si

random = np.random.default_rng(0)
network = si.random_network(targets=1_000, sources=20)
plan, rounds = si.solve(network, method="admm"), {}
for month in range(1, 13):
    targets, links = network.targets.iloc[1:], network.links
    network = network.replace(
        targets=targets,
        links=links[links["target"].isin(targets["name"])],
        loss=targets["loss"] * random.lognormal(0, 0.02, len(targets)),
        budget=network.sources["budget"] * random.lognormal(0, 0.02, 20),
    )
    plan, cold = si.solve(network, start=plan), si.solve(network, method="admm")
    rounds[month] = {"cold start": cold.iterations, "warm start": plan.iterations}

table = pd.DataFrame(rounds).T
print(table.sum().to_string())
ax = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
table.plot(ax=ax, style=["o-", "s--"], xlabel="month", ylabel="rounds", ylim=(0, None))
ax.figure.savefig("moving_horizon.png", dpi=130)
