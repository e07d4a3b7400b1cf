"""Where a method hands in plans. The ledger has each certified and keeps the best."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from secinvest.common.arrays import Floats
from secinvest.model.problem import Problem
from secinvest.proof.certificate import Certificate, Duals, certify

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Candidate:
    plan: Floats
    certificate: Certificate

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better."""
        proof = self.certificate
        return not proof.optimal, proof.gap + (0 if proof.feasible else proof.violation)


class Ledger:
    def __init__(
        self, problem: Problem, tol: float, method: str, progress: Progress, started: float
    ) -> None:
        self.problem, self.tol, self.method, self.progress = problem, tol, method, progress
        self.best: Candidate | None = None
        self.history: list[tuple[float, ...]] = []
        self.iterations = 0
        self.eta: Floats | None = None
        self.shortfall = "inaccurate"  # the status, should the best plan not be certified
        self.started = started

    @property
    def status(self) -> str:
        certified = self.best and self.best.certificate.optimal
        return "optimal" if certified and self.shortfall != "interrupted" else self.shortfall

    def resume(self, history: list[tuple[float, ...]]) -> None:
        """Continue the history and the clock of an earlier run."""
        self.history = history
        if history:
            self.iterations, self.started = int(history[-1][0]), self.started - history[-1][1]

    def judge(self, plan: Floats, duals: Duals) -> Candidate:
        plan = self.problem.within_maxima(plan)
        return Candidate(plan, certify(self.problem, plan, duals, self.tol))

    def offer(self, plan: Floats, duals: Duals) -> Candidate:
        return self.keep(self.judge(plan, duals))

    def keep(self, candidate: Candidate) -> Candidate:
        if self.best is None or candidate.rank <= self.best.rank:
            self.best = candidate
        return candidate

    def record(
        self,
        iteration: int,
        candidate: Candidate | None = None,
        residuals: tuple[float, float] = (np.nan, np.nan),
    ) -> None:
        """Add a row to the history. Objective and gap are NaN where no plan was certified."""
        proof = candidate.certificate if candidate else None
        figures = (proof.objective, proof.gap) if proof else (np.nan, np.nan)
        self.iterations = iteration
        self.history.append((iteration, time.perf_counter() - self.started, *figures, *residuals))
        if proof:
            self.progress(f"{self.method}: iteration {iteration:,}, gap {proof.gap:.1e}")
