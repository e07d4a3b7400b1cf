"""`auto` against every peer on the large shapes, where a peer may not finish: python peers.py"""

import multiprocessing
from functools import partial

import numpy as np
from direct_cvxpy import BASELINES, solve_directly
from ipopt import solve_with_ipopt
from scale import SHAPES
from timing import seconds

import secinvest as si

LIMIT = 120
PEERS = {"IPOPT": partial(solve_with_ipopt, limit=LIMIT)} | {
    f"{solver} at {min(settings.values()):.0e}": partial(solve_directly, solver=solver, **settings)
    for solver, settings in BASELINES
}


def run(peer, shape):
    return PEERS[peer](SHAPES[shape]())


def limited(peer, shape):
    """In a process of its own, since not every solver takes a time limit or keeps to it."""
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        try:
            return fresh.apply_async(run, [peer, shape]).get(LIMIT)
        except multiprocessing.TimeoutError:
            return np.inf, np.inf


if __name__ == "__main__":
    for shape in list(SHAPES)[2:]:  # speed.py has the first two
        ours, optimum = seconds(partial(si.solve, SHAPES[shape]()), 3)
        assert optimum.status == "optimal"
        print(f"{shape}: auto ({optimum.method}) {ours:.3f} s")
        for peer in PEERS:
            theirs, objective = limited(peer, shape)
            error = abs(objective / optimum.objective - 1)
            outcome = f"{theirs:.1f} s, {theirs / ours:.0f}x, relative error {error:.0e}"
            print(f"  {peer}: {outcome if np.isfinite(error) else 'no answer'}", flush=True)
