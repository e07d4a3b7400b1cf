"""The solves behind the paper's figures."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from secinvest.methods.options import Options
from secinvest.paper.network import case_study
from secinvest.result import Result
from secinvest.studies.solves import finished

GAMMAS = np.arange(1, 21) / 20
TAUS = (0.0, 0.05, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 1.0)
CONVERGENCE_TAU = 0.5
SOLVES = len(GAMMAS) + len(TAUS)


@dataclass(frozen=True)
class Runs:
    gamma: pd.DataFrame  # OP-A by the CVXPY reference
    tau: pd.DataFrame  # OP-B by Algorithm 1 on CVXPY nodes, with the reference beside it
    convergence: pd.DataFrame
    rational: Result  # by water-filling, so that the limit of the gamma study is checked
    op_a: Result
    targets: list[str]

    @property
    def certified(self) -> bool:
        statuses = {*self.gamma["status"], *self.tau["status"], *self.tau["centralized_status"]}
        return statuses | {self.rational.status, self.op_a.status} == {"optimal"}


def run_all(advance: Callable[[], None], announce: Callable[[str], None]) -> Runs:
    network, reference = case_study(), Options("cvxpy")
    algorithm = Options("admm", nodes="cvxpy", variant="paper")
    announce(f"OP-A at {len(GAMMAS)} values of gamma, by the CVXPY reference")
    by_gamma = []
    for gamma in GAMMAS:
        by_gamma.append({"gamma": gamma, **_row(finished(network.replace(gamma=gamma), reference))})
        advance()
    announce(f"OP-B at {len(TAUS)} values of tau, by Algorithm 1 on CVXPY nodes")
    by_tau = []
    for tau in TAUS:
        admm, central = (finished(network.replace(tau=tau), by) for by in (algorithm, reference))
        figures = ("status", "objective", "true_loss", "perceived_loss")
        beside = {f"centralized_{name}": getattr(central, name) for name in figures}
        distance = (admm.received - central.received).abs().max()
        by_tau.append({"tau": tau, **_row(admm), **beside, "distance": distance})
        if tau == CONVERGENCE_TAU:
            history = admm.history.drop(columns="seconds")
            convergence = history.assign(centralized_objective=central.objective)
        advance()
    return Runs(
        gamma=pd.DataFrame(by_gamma),
        tau=pd.DataFrame(by_tau),
        convergence=convergence,
        rational=finished(network.replace(gamma=1.0), Options("waterfill")),
        op_a=finished(network, reference),
        targets=network.targets["name"].tolist(),
    )


def _row(result: Result) -> dict[str, object]:
    losses = {"true_loss": result.true_loss, "perceived_loss": result.perceived_loss}
    proof = {name: getattr(result, name) for name in ("objective", "status", "gap", "iterations")}
    return {**losses, **result.received, **proof}
