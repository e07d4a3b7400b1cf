"""Tversky and Kahneman's weighting function against Prelec's, at their published estimates."""

import numpy as np

import secinvest as si


class TverskyKahneman(si.Weighting):
    c = 0.61

    def value(self, p):
        return p**self.c / (p**self.c + (1 - p) ** self.c) ** (1 / self.c)

    def slope(self, p):
        c, q = self.c, 1 - p
        return self.value(p) * (c / p - (p ** (c - 1) - q ** (c - 1)) / (p**c + q**c))


shapes = {"Prelec 0.65": {"gamma": 0.65}, "Tversky-Kahneman 0.61": {"weighting": TverskyKahneman()}}
table = si.sweep(
    si.paper.case_study(),
    lambda network, weighting: network.replace(**shapes[weighting]),
    weighting=list(shapes),
    budget=np.linspace(0.1, 2, 20),
)
table["loss_over_rational"] = table["true_loss"] / table["rational_loss"]
print(table.groupby("weighting")["loss_over_rational"].max().round(2))
si.plot.sweep(table, "loss_over_rational").figure.savefig("weighting_functions.png", dpi=130)
