"""The paper's second figure, panel (a): Algorithm 1 reaches the centralized optimum of OP-B."""

from matplotlib.figure import Figure

import secinvest as si

network = si.paper.case_study().replace(tau=0.5)
central = si.solve(network, method="cvxpy")
result = si.solve(network, method="admm", nodes="cvxpy", variant="paper", eta=0.1)
print(result)
print(f"Totals differ by at most {(result.received - central.received).abs().max():.1e}")

figure = Figure(figsize=(6, 4.4), layout="constrained")
ax = figure.add_subplot(xlabel="round", ylabel="objective of OP-B")
ax.plot(result.history["iteration"], result.history["objective"], label="Algorithm 1")
ax.axhline(central.objective, color="black", linestyle=":", label="centralized optimum")
ax.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
si.plot.convergence(result, ax=ax.inset_axes((0.38, 0.35, 0.6, 0.5)))
figure.savefig("admm_study.png", dpi=130)
