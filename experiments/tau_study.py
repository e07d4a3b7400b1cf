"""The paper's second figure, panel (b): how the sources' own utility changes the true loss.

The link weights were chosen so that the curves cross near 0.5, so that point proves nothing.
"""

from matplotlib.figure import Figure

import secinvest as si

network = si.paper.case_study()
taus = [0, 0.05, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 1]
central = si.sweep(network, tau=taus, method="cvxpy")
distributed = [si.solve(network, tau=tau, variant="paper", eta=0.1).true_loss for tau in taus]
print(central[["tau", "status", "true_loss", "perceived_loss"]].to_string())

figure = Figure(figsize=(4.8, 3.5), layout="constrained")
ax = figure.add_subplot(xlabel="tau", ylabel="aggregated true loss")
ax.plot(taus, central["true_loss"], color="grey", label="OP-B, centralized")
ax.plot(taus, distributed, "o", label="OP-B, Algorithm 1")
ax.axhline(si.solve(network).true_loss, color="black", linestyle=":", label="OP-A")
ax.legend()
figure.savefig("tau_study.png", dpi=130)
