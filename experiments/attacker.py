"""What misperception costs when the attacker knows the real probabilities."""

import numpy as np

import secinvest as si

table = si.sweep(si.paper.case_study(), gamma=np.linspace(0.2, 1, 17), strikes=1, share=[0, 0.5, 1])
table["loss_over_rational"] = table["true_loss"] / table["rational_loss"]
print(table.pivot(index="gamma", columns="share", values="loss_over_rational").round(2))
si.plot.sweep(table, "loss_over_rational").figure.savefig("attacker.png", dpi=130)
