"""What it costs to narrow the spread of the targets' totals, for two kinds of planner."""

import cvxpy as cp
import numpy as np
from matplotlib.figure import Figure

import secinvest as si


def unfairness(weight):
    return lambda m: weight * cp.norm1(m.received - cp.mean(m.received))


network, weights = si.paper.case_study(), np.linspace(0, 0.16, 9)
ax = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
for gamma, look in ((0.5, "o-"), (1.0, "s--")):
    results = [si.solve(network, gamma=gamma, penalty=unfairness(weight)) for weight in weights]
    spread = [result.received.max() - result.received.min() for result in results]
    losses = [result.true_loss for result in results]
    print(
        f"gamma {gamma}: {[r.status for r in results].count('optimal')} certified; true loss",
        np.round(losses, 3),
    )
    ax.plot(spread, losses, look, label=f"gamma {gamma}")
ax.set(xlabel="largest total less smallest", ylabel="true loss")
ax.legend()
ax.figure.savefig("fairness.png", dpi=130)
