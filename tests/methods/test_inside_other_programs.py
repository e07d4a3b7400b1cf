"""Threads, forks, workers and caches. Each script runs in a process of its own."""

import os
import subprocess
import sys
import textwrap
import threading

import pytest
from support import case

import secinvest as si


def run(script, **environment):
    code = "import secinvest as si\n" + textwrap.dedent(script)
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_threads_leave_the_process_as_it_was():
    script = """
        import signal, sys, warnings
        from concurrent.futures import ThreadPoolExecutor
        import matplotlib

        def work(job):
            method, gamma = job
            result = si.solve(si.random_network(40 if method == "cvxpy" else 9000, 4, 3), method)
            si.plot.allocation(result)
            return result.status

        def state():
            handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
            settings = {k: matplotlib.rcParams[k] for k in matplotlib.rcParams if k != "backend"}
            return sys.stdout, sys.stderr, [*warnings.filters], handlers, settings

        jobs = [(method, gamma) for method in ("cvxpy", "admm") for gamma in (0.3, 0.5, 0.7, 1)]
        work(jobs[0]), work(jobs[-1])  # importing SciPy adds filters of its own
        before = state()
        with ThreadPoolExecutor(4) as pool:
            print(*set(pool.map(work, jobs)), state() == before)
    """
    assert run(script, NUMBA_THREADING_LAYER="workqueue") == ["optimal", "True"]


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_forked_workers_solve():
    script = """
        import multiprocessing
        network = si.random_network(9000, 5, 3)
        def work(gamma):
            return si.solve(network, "admm", gamma=gamma).status
        work(0.5)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(*pool.map_async(work, [0.4, 0.8]).get(timeout=90))
    """
    assert run(script) == ["optimal"] * 2


def test_a_model_of_the_main_script_reaches_the_workers():
    script = """
        import warnings
        warnings.simplefilter("error", si.SecinvestWarning)
        class Double(si.AttackModel):
            value = expression = lambda self, t: 2 * t
            slope = lambda self, t: 2 + 0 * t
        network = si.paper.case_study().replace(model={"T1": Double()})
        print(*si.sweep(network, gamma=[0.3, 1], jobs=2)["status"])
    """
    assert run(script) == ["optimal"] * 2


@pytest.mark.parametrize("fault", ["unpicklable", "killed"])
def test_what_the_workers_fail_to_do_is_done_here(fault):
    parent, lock = os.getpid(), threading.Lock() if fault == "unpicklable" else None

    def change(network, r):
        if lock is None and r == 2 and os.getpid() != parent:
            os._exit(1)
        return network.replace(existing=r)

    with pytest.warns(si.SecinvestWarning, match="the workers failed"):
        table = si.sweep(case("paper"), change, r=[1, 2, 3], jobs=2)
    assert table["status"].tolist() == ["optimal"] * 3


def test_a_damaged_kernel_cache_is_compiled_again(tmp_path):
    script = """
        import numpy as np
        from secinvest.methods.admm.link_kernels import relaxed
        print(relaxed(*np.ones((3, 5000)), 1.5)[0])
    """
    for damaged in ("none", "*.nbi", "*.nbc"):
        files = list(tmp_path.rglob(damaged))
        assert files or damaged == "none"
        for file in files:
            file.write_bytes(b"")
        assert run(script, NUMBA_CACHE_DIR=str(tmp_path)) == ["2.0"]
