"""The paper's claims, each judged by what was computed."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from secinvest.methods.options import Options
from secinvest.methods.waterfill import thresholds
from secinvest.model.network import Network
from secinvest.paper.network import case_study
from secinvest.paper.runs import Runs
from secinvest.result import Result
from secinvest.studies.solves import finished

_CLOSE = 1e-3  # between totals, out of a budget of 14


@dataclass(frozen=True)
class Claim:
    statement: str
    evidence: str
    met: Any
    condition: str = ""  # needed beyond what the paper states, as a counterexample has shown

    @property
    def verdict(self) -> str:
        if not self.met:
            return "fails"
        return f"holds under a condition: {self.condition}" if self.condition else "holds"

    def __str__(self) -> str:
        lines = {"": self.statement, "  Evidence: ": self.evidence, "  Verdict: ": self.verdict}
        return "\n".join(
            textwrap.fill(text, 100, initial_indent=label, subsequent_indent="    ")
            for label, text in lines.items()
        )


def judge_claims(runs: Runs) -> list[Claim]:
    return [*_propositions(runs), *_gamma_study(runs), *_admm_study(runs), *_tau_study(runs)]


def _solved(network: Network) -> Result:
    """By the interior-point method, which uses none of the propositions."""
    return finished(network, Options("interior", tol=1e-10))


def _propositions(runs: Runs) -> Iterator[Claim]:
    network = case_study()
    step = -np.diff(runs.gamma[runs.targets].to_numpy(), axis=1).max()
    yield Claim(
        "Proposition 1: on a complete network, a target with a larger loss receives no less.",
        f"over {len(runs.gamma)} values of gamma, the least lead over the next target is "
        f"{round(step, 6) + 0:.6f}",
        step >= -1e-6,
    )

    table = thresholds(network)
    later = table["threshold"].iloc[1:]

    def received(factor: float) -> Any:
        budgets = {name: factor * total * np.array([10, 4]) / 14 for name, total in later.items()}
        return np.array(
            [_solved(network.replace(budget=b)).received[n] for n, b in budgets.items()]
        )

    below, above = received(0.99).max(), received(1.01).min()
    yield Claim(
        "Proposition 2: a target is funded exactly when the total budget is above its threshold.",
        f"the thresholds are {', '.join(f'{name} {total:.4f}' for name, total in later.items())}; "
        f"1% below its own a target gets at most {below:.1e}, and 1% above at least {above:.1e}",
        below < 1e-6 < 1e-3 < above,
    )

    slopes = [
        thresholds(network.replace(gamma=g))["derivative"].iloc[1:] for g in runs.gamma["gamma"]
    ]
    lower, upper = (thresholds(network.replace(gamma=0.5 + d))["threshold"] for d in (-1e-5, 1e-5))
    exact, numeric = table["derivative"]["T5"], (upper - lower)["T5"] / 2e-5
    yield Claim(
        "Proposition 3: with p(0) < 1/e, the thresholds fall as gamma rises.",
        f"over {len(slopes)} values of gamma the largest derivative is {np.max(slopes):.4f}; for "
        f"T5 at gamma 0.5 it is {exact:.6f}, and {numeric:.6f} by finite differences (the printed "
        "formula for it has a slip, which leaves the sign alone)",
        np.max(slopes) < 0 and np.isclose(exact, numeric),
    )


def _gamma_study(runs: Runs) -> Iterator[Claim]:
    table, rational = runs.gamma, runs.rational
    first, totals = table["gamma"].iloc[0], table[runs.targets]
    distance = (totals - rational.received).abs().max(axis="columns")
    yield Claim(
        "Case study: as gamma goes to 1, the allocation converges to the rational one.",
        f"the largest difference falls from {distance.iloc[0]:.3f} at gamma {first} to "
        f"{distance.iloc[-2]:.3f} at {table['gamma'].iloc[-2]} and {distance.iloc[-1]:.0e} at 1",
        distance.is_monotonic_decreasing and distance.iloc[-1] < _CLOSE,
    )
    shares = runs.op_a.received
    yield Claim(
        "Case study: a target with a larger loss receives more.",
        f"at gamma 0.5, losses 12, 9, 5, 3 and 2 receive {', '.join(f'{t:.3f}' for t in shares)}",
        (np.diff(shares) < 0).all(),
    )
    funded = (totals > _CLOSE).sum(axis="columns")
    yield Claim(
        "Case study: misperception leaves fewer targets funded.",
        f"{funded.iloc[0]} are funded at gamma {first}, and all {funded.max()} from gamma "
        f"{table['gamma'][funded.idxmax()]} on",
        funded.is_monotonic_increasing and funded.iloc[0] < funded.iloc[-1],
    )
    last = table.iloc[-1]
    yield Claim(
        "Case study: as gamma goes to 1, the aggregated loss converges to the rational loss.",
        f"at gamma 1 the true loss is {last['true_loss']:.6f} and the perceived loss "
        f"{last['perceived_loss']:.6f}; the rational loss is {rational.true_loss:.6f}",
        np.allclose([last["true_loss"], last["perceived_loss"]], rational.true_loss),
    )
    ratio = table["true_loss"] / rational.true_loss
    yield Claim(
        "Case study: the greater the misperception, the less efficient the plan.",
        f"the true loss falls from {ratio.iloc[0]:.2f} times the rational one at gamma {first}, "
        f"and does so in {(ratio.diff() < 0).sum()} of {len(ratio) - 1} steps of gamma",
        ratio.is_monotonic_decreasing and ratio.iloc[0] > 1,
    )


def _admm_study(runs: Runs) -> Iterator[Claim]:
    table = runs.tau
    yield Claim(
        "Case study: the distributed algorithm converges to the centralized optimum of OP-B.",
        f"at {len(table)} values of tau it takes {table['iterations'].min()} to "
        f"{table['iterations'].max()} rounds; the largest gap is {table['gap'].max():.1e}, and "
        f"totals are within {table['distance'].max():.1e} of the reference's",
        (table["status"] == "optimal").all() and table["distance"].max() < 14 * _CLOSE,
    )
    zero = table.iloc[0]
    yield Claim(
        "Case study: as tau goes to 0, the loss under OP-B coincides with OP-A's.",
        f"the true loss at tau 0 is {zero['true_loss']:.4f}, and OP-A's {runs.op_a.true_loss:.4f}",
        np.isclose(zero["true_loss"], runs.op_a.true_loss, rtol=_CLOSE),
    )


def _tau_study(runs: Runs) -> Iterator[Claim]:
    from scipy.optimize import brentq

    table, op_a, network = runs.tau.set_index("tau"), runs.op_a, case_study()
    early = table[(table.index > 0) & (table.index < 0.5)]
    lowest = table["true_loss"].idxmin()

    def excess(variant: Network, tau: float) -> float:
        return _solved(variant.replace(tau=tau)).true_loss - _solved(variant).true_loss

    crossing = brentq(lambda tau: excess(network, tau), lowest, 1, xtol=1e-6)
    rational, even = (excess(network.replace(**c), 0.25) for c in ({"gamma": 1}, {"weight": 0.5}))
    yield Claim(
        "Case study: for tau < 0.5, the loss under OP-B is below OP-A's (read as true loss).",
        f"it is at most {early['true_loss'].max():.4f} against {op_a.true_loss:.4f}. The curves "
        f"cross at {crossing:.4f}, but we chose the weights to put it there, so that is no "
        f"evidence. At tau 0.25 the difference is {rational:+.4f} with gamma 1, and "
        f"{round(even, 4) + 0:+.4f} with equal weights",
        early["true_loss"].max() < op_a.true_loss,
        "gamma < 1, and weights that favour low-value targets" * (max(rational, even) > -1e-6),
    )
    yield Claim(
        "Case study: for tau < 0.5, the loss under OP-B is below OP-A's (read as perceived loss).",
        f"it is at least {early['perceived_loss'].min():.4f} against {op_a.perceived_loss:.4f}, "
        "the minimum that OP-A finds",
        early["perceived_loss"].max() < op_a.perceived_loss,
    )
    loss = table["true_loss"]
    yield Claim(
        "Case study: a larger tau yields a larger loss.",
        f"the true loss goes from {loss[0]:.3f} at tau 0 to its least, {loss[lowest]:.3f}, at "
        f"{lowest}, and then to {loss[1]:.3f} at 1; the perceived loss rises in "
        f"{(table['perceived_loss'].diff() > 0).sum()} of {len(table) - 1} steps",
        loss[loss.index >= lowest].is_monotonic_increasing and loss[1] > loss[0],
        f"for the true loss, only beyond tau {lowest}" * bool(lowest > 0),
    )
