"""The benchmarks' baseline: the problem as one would write it in CVXPY, with no rescaling.

It covers what the benchmark networks use: exponential models, one gamma, linear utilities.
"""

import time
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.sparse import csr_array


def solve_directly(network, solver, **settings):
    """The seconds taken and the objective of the plan, once scaled back within the budgets."""
    started = time.perf_counter()
    targets, sources, links = network.targets, network.sources, network.links
    target = pd.Index(targets["name"]).get_indexer(links["target"])
    source = pd.Index(sources["name"]).get_indexer(links["source"])
    ones, link = np.ones(len(links)), np.arange(len(links))
    into = csr_array((ones, (target, link)), shape=(len(targets), len(links)))
    out_of = csr_array((ones, (source, link)), shape=(len(sources), len(links)))
    gain = sources["tau"].to_numpy()[source] * links["weight"].to_numpy()
    budget = sources["budget"].to_numpy()
    (gamma,) = targets["gamma"].unique()

    plan = cp.Variable(len(links), nonneg=True)
    defence = targets["existing"].to_numpy() + into @ plan
    objective = targets["loss"].to_numpy() @ cp.exp(-cp.power(defence, gamma)) - gain @ plan
    program = cp.Problem(cp.Minimize(objective), [out_of @ plan <= budget])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            program.solve(solver, **settings)
    except cp.SolverError:
        plan.value = None
    seconds = time.perf_counter() - started
    if plan.value is None:
        return seconds, np.inf
    plan.value = plan.value * (budget / np.maximum(out_of @ plan.value, budget))[source]
    return seconds, objective.value
