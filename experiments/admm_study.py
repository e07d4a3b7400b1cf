"""The paper's second study: Algorithm 1 on CVXPY nodes against the centralized optimum."""

import secinvest as si

network = si.paper.case_study().replace(tau=0.5)
central = si.solve(network, method="cvxpy")
result = si.solve(network, method="admm", nodes="cvxpy", variant="paper")
print(result)
print(f"Totals differ by at most {(result.received - central.received).abs().max():.1e}")
si.plot.convergence(result).figure.savefig("admm_study.png", dpi=130)
