"""The paper's third study: how the sources' own utility changes the true loss.

The link weights were chosen so that the curves cross near 0.5, so that point proves nothing.
"""

import numpy as np

import secinvest as si

network = si.paper.case_study()
table = si.sweep(network, tau=np.linspace(0, 1, 11), method="admm")
print(table[["tau", "status", "true_loss", "perceived_loss"]].to_string())
ax = si.plot.sweep(table)
ax.axhline(si.solve(network).true_loss, color="black", linestyle=":", label="OP-A")
ax.legend()
ax.figure.savefig("tau_study.png", dpi=130)
