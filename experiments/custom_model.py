"""An attack model of your own, p(t) = exp(-sqrt(4 + 4t)), against the paper's exp(-2 - t)."""

import cvxpy as cp
import numpy as np

import secinvest as si


class SquareRoot(si.AttackModel):
    """a(t) = -log p(t), less the `existing` defence of 2."""

    def value(self, t):
        return 2 * np.sqrt(1 + t) - 2

    def slope(self, t):
        return 1 / np.sqrt(1 + t)

    def expression(self, t):
        return 2 * cp.sqrt(1 + t) - 2


table = si.sweep(
    si.paper.case_study(),
    lambda network, model: network.replace(model=model),
    model=["exponential", SquareRoot()],
    gamma=np.linspace(0.1, 1, 10),
)
print(table[["model", "gamma", "status", "true_loss", "excess_true_loss"]].to_string())
si.plot.sweep(table, "excess_true_loss").figure.savefig("custom_model.png", dpi=130)
