"""Where ADMM begins."""

import numpy as np

from secinvest.model.arrays import Floats
from secinvest.solvers.admm.variants import P, State
from secinvest.solvers.options import Options
from secinvest.solvers.problem import Problem, dot


def first_state(problem: Problem, options: Options, earlier: tuple[Floats, Floats] | None) -> State:
    """`earlier` holds the amount and the multiplier of each link in a warm start, or NaN."""
    sources = problem.sources
    plan = problem.within_maxima(problem.even_split())
    received = problem.received(plan)
    level, fall = problem.losses.log_marginal(received)
    marginal = np.where(received > 0, np.exp(np.minimum(level, 600)), 0)
    multiplier = problem.from_targets(marginal)
    stiffness = problem.from_targets(marginal / np.maximum(received, 1e-300))
    with np.errstate(all="ignore"):
        eta = stiffness + np.nan_to_num(np.abs(problem.utilities.slope(plan)) / plan, posinf=0)
        mean = sources.sum(eta) / np.maximum(sources.degree, 1)
        eta = P["e0"] * np.where(eta > 0, eta, sources.spread(np.where(mean > 0, mean, 1.0)))
    if options.eta:
        eta = np.full(problem.links, float(options.eta))
    elif options.variant == "paper":
        value, size = problem.exchange.sum(dot(eta, plan**2), dot(plan, plan))
        eta = np.full(problem.links, value / size if value else 1.0)
    if options.variant == "paper":
        plan, multiplier = np.zeros(problem.links), np.zeros(problem.links)
    give = 1 / eta
    return State(plan, multiplier * give, give, plan, multiplier * give)
