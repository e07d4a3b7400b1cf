"""The paper's first study: what misperception does to the allocation and to the true loss."""

import numpy as np

import secinvest as si

table = si.sweep(si.paper.case_study(), gamma=np.linspace(0.1, 1, 10), method="cvxpy")
print(table.filter(regex="^(gamma|true_loss|perceived_loss|received_)").round(3).to_string())
si.plot.sweep(table).figure.savefig("gamma_study.png", dpi=130)
