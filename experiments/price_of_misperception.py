"""How many times the rational plan's true loss a misperceiving planner pays, by budget."""

import numpy as np

import secinvest as si

table = si.sweep(si.paper.case_study(), gamma=[0.3, 0.5, 0.7, 0.9], budget=np.linspace(0.1, 2, 20))
table["loss_over_rational"] = table["true_loss"] / table["rational_loss"]
print(table.groupby("gamma")["loss_over_rational"].max().round(2))
ax = si.plot.sweep(table, "loss_over_rational")
ax.figure.savefig("price_of_misperception.png", dpi=130)
