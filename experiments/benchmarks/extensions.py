"""The attacker and the schedule, against Clarabel and as they grow: python extensions.py"""

from functools import partial

from direct_cvxpy import SETTINGS, schedule_directly, solve_directly
from timing import memory, seconds, within_tolerance

import secinvest as si

ATTACKER = {"strikes": 100, "share": 0.5}
HORIZON = {"periods": 12, "decay": 0.2, "discount": 0.95}


def timed(work, repeats=3):
    taken, result = seconds(work, repeats)
    assert result.status == "optimal"
    return taken, result


def against_clarabel(name, work, direct):
    """Its fastest run within 1e-6 counts; failing that, its fastest."""
    ours, optimum = timed(work, 5)
    runs = [direct(**settings) for settings in SETTINGS["CLARABEL"]]
    missed, theirs = min((not within_tolerance(value, optimum), taken) for taken, value in runs)
    inexact = " (inexact)" * missed
    print(f"{name}: {ours:.3f} s, Clarabel {theirs:.1f} s{inexact}, {theirs / ours:.0f}x")


def attacked(targets, **settings):
    si.solve(si.random_network(targets, 300), **settings)


def scheduling(targets, **changed):
    return partial(si.schedule, si.random_network(targets, 20), carry=True, **HORIZON | changed)


def scheduled(targets):
    scheduling(targets)()


if __name__ == "__main__":
    network = si.random_network()
    direct = partial(solve_directly, network, "CLARABEL", **ATTACKER)
    against_clarabel("attacker", partial(si.solve, network, **ATTACKER), direct)
    small, large = (
        timed(partial(si.solve, si.random_network(n, 300), **ATTACKER))[0]
        for n in (20_000, 200_000)
    )
    print(f"  ten times the links: {small:.2f} s to {large:.2f} s, {large / small:.1f}x")
    plain, more = (
        memory(partial(attacked, 400, **s), partial(attacked, 200_000, **s)) for s in ({}, ATTACKER)
    )
    print(f"  memory at a million links: {more / plain:.2f}x", flush=True)

    network = si.random_network(1_000, 20)
    direct = partial(schedule_directly, network, "CLARABEL", **HORIZON)
    against_clarabel("schedule", partial(si.schedule, network, carry=True, **HORIZON), direct)
    base, wide, long = (
        timed(scheduling(n, periods=p), 7)[0] for n, p in ((1_000, 12), (10_000, 12), (1_000, 120))
    )
    print(f"  ten times the targets {wide / base:.1f}x, the periods {long / base:.1f}x")
    small, large = (memory(partial(scheduled, 30), partial(scheduled, n)) for n in (1_000, 10_000))
    print(f"  memory for ten times the targets: from {small / 1e6:.0f} MB, {large / small:.1f}x")
