"""CVXPY nodes against plain DPP re-solves, and ADMM in dollars: python nodes.py"""

import time
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
from hard_networks import log_utilities
from timing import memory, seconds

import secinvest as si

warnings.simplefilter("ignore", si.SecinvestWarning)  # runs that are cut short on purpose


def plain_resolve(links, gamma):
    """The time to solve a target's subproblem again, as one would write it."""
    amounts, anchor = cp.Variable(links, nonneg=True), cp.Parameter(links)
    loss = 12 * cp.exp(-cp.power(2 + cp.sum(amounts), gamma))
    program = cp.Problem(cp.Minimize(loss + 0.05 * cp.sum_squares(amounts - anchor)))
    random = np.random.default_rng(0)

    def again():
        anchor.value = random.random(links)
        program.solve(cp.CLARABEL)

    return seconds(again, 201)[0]


def three_rounds(targets):
    network = si.random_network(targets, targets // 10, 1)
    started = time.perf_counter()
    si.solve(network, nodes="cvxpy", max_iter=3)
    return time.perf_counter() - started


if __name__ == "__main__":
    steps = si.node_steps(si.paper.case_study().replace(tau=0.5), "cvxpy")
    random = np.random.default_rng(0)
    ours = seconds(lambda: [step(random.random(10), 0.1) for step in steps], 101)[0] / 7
    print(f"a node's step: {ours * 1e3:.2f} ms, {plain_resolve(2, 0.5) / ours:.1f}x as fast")
    three_rounds(20)
    taken = three_rounds(2_000)
    print(
        f"three rounds on 2,200 nodes: {taken:.1f} s, {taken / 6_600 / plain_resolve(1, 0.6):.2f}x"
    )
    print(
        f"  {memory(partial(three_rounds, 10), partial(three_rounds, 2_000)) / 2.2e6:.1f} kB a node"
    )
    for variant in ("accelerated", "paper"):
        results = [si.solve(log_utilities(seed), variant=variant) for seed in range(1_000, 1_200)]
        certified = sum(result.status == "optimal" for result in results)
        rounds = np.median([result.iterations for result in results])
        print(f"log utilities in dollars, {variant}: {certified} of 200, median {rounds} rounds")
