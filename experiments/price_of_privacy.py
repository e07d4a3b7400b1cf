"""The true loss of plans made from noisy losses, with its spread over draws."""

import pandas as pd
from matplotlib.figure import Figure

import secinvest as si

network = si.random_network(targets=1_000, sources=20)
exact = si.solve(network).true_loss


def cost(epsilon, seed):
    plan = si.solve(si.privatize(network, epsilon, seed=seed))
    return si.evaluate(network, plan).true_loss / exact


table = pd.DataFrame({e: [cost(e, seed) for seed in range(10)] for e in (0.5, 1, 2, 4, 8)})
print(table.agg(["min", "median", "max"]).round(2))
ax = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot(xscale="log")
ax.fill_between(table.columns, table.min(), table.max(), alpha=0.25, label="range of ten draws")
ax.plot(table.median(), "o-", label="median")
ax.set_xticks(table.columns, table.columns)
ax.set(xlabel="epsilon", ylabel="true loss over that without noise", ylim=(1, None))
ax.legend()
ax.figure.savefig("price_of_privacy.png", dpi=130)
