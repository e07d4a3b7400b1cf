"""The rounds that Algorithm 1 needs at each fixed eta, beside the default's with no tuning."""

import warnings

import numpy as np
from matplotlib.figure import Figure

import secinvest as si

warnings.simplefilter("ignore", si.SecinvestWarning)  # a poor eta runs out of rounds
network, etas = si.paper.case_study().replace(tau=0.5), np.geomspace(0.003, 3, 10)
fixed = [si.solve(network, variant="paper", eta=eta, max_iter=2000) for eta in etas]
rounds = [result.iterations if result.status == "optimal" else np.nan for result in fixed]
default = si.solve(network, method="admm").iterations
print(f"best fixed eta {etas[np.nanargmin(rounds)]:.2g}: {np.nanmin(rounds):.0f} rounds")
print(f"default: {default} rounds")

ax = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot(xlabel="eta", ylabel="rounds")
ax.loglog(etas, rounds, "o-", label="Algorithm 1")
ax.axhline(default, color="black", linestyle=":", label="default ADMM")
ax.legend()
ax.figure.savefig("eta_sensitivity.png", dpi=130)
