"""The paper's first figure: what misperception does to the allocation (a) and to the loss (b)."""

import numpy as np
from matplotlib.figure import Figure

import secinvest as si

network = si.paper.case_study()
table = si.sweep(network, gamma=np.arange(1, 21) / 20, method="cvxpy").set_index("gamma")
rational = si.solve(network, gamma=1)
totals = table.filter(like="received_").rename(columns=lambda name: name.removeprefix("received_"))
print(totals.round(3).to_string())

figure = Figure(figsize=(9.6, 3.5), layout="constrained")
allocation, loss = figure.subplots(1, 2)
totals.plot(ax=allocation, marker=".", ylabel="resources received")
allocation.hlines(rational.received, 0, 1, "black", "dotted")
table[["true_loss", "perceived_loss"]].plot(ax=loss, marker=".", logy=True)
loss.axhline(rational.true_loss, color="black", linestyle=":", label="rational solution")
loss.set(ylabel="aggregated loss")
loss.legend()
figure.savefig("gamma_study.png", dpi=130)
