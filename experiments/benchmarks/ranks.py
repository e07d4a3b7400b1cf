"""One MPI rank against two on a million links, one thread a rank: python ranks.py"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import peak_bytes

import secinvest as si
from secinvest.cli import main

ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def as_rank(parts, out):
    """The command itself, between two readings of this rank's memory and the clock."""
    from mpi4py import MPI

    warm = si.solve(si.random_network(targets=400, sources=60), "admm")
    si.plot.convergence(warm).figure.savefig(os.devnull, format="png")
    before, started = peak_bytes(), time.perf_counter()
    try:
        main(["negotiate", parts, "--out", out])
    finally:
        used = [peak_bytes() - before, time.perf_counter() - started]
        Path(f"{out}-{MPI.COMM_WORLD.rank}.json").write_text(json.dumps(used))


def measure(folder, ranks):
    parts, out = folder / f"parts-{ranks}", folder / f"out-{ranks}"
    command = ["mpiexec", "-n", str(ranks), sys.executable, __file__, parts, out]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | ONE_THREAD)
    summary = json.loads((out / "summary.json").read_text())
    used = [json.loads(Path(f"{out}-{rank}.json").read_text()) for rank in range(ranks)]
    memory, whole = map(max, zip(*used, strict=True))
    return {**summary, "memory": memory, "whole": whole}


def crossing_links(folder, ranks):
    command = [
        sys.executable,
        "-m",
        "secinvest",
        "split",
        folder / "scenario",
        "--parts",
        str(ranks),
    ]
    table = subprocess.run(
        [*command, "--out", folder / f"parts-{ranks}"], check=True, capture_output=True
    )
    return (
        sum(int(row.split()[-1].replace(b",", b"")) for row in table.stdout.splitlines()[1:]) // 2
    )


def benchmark(folder):
    si.random_network(targets=200_000, sources=300).save(folder / "scenario")
    crossing = {ranks: crossing_links(folder, ranks) for ranks in (1, 2, 4, 16, 64)}
    runs = [[measure(folder, ranks) for ranks in (1, 2)] for _ in range(5)]
    one, two = sorted(runs, key=lambda pair: pair[0]["seconds"] / pair[1]["seconds"])[2]
    for run in (one, two):
        print(
            f"{run['parts']} ranks: {run['iterations']} rounds, solve {run['seconds']:.1f} s, with "
            f"reading and writing {run['whole']:.1f} s, {run['memory'] / 1e6:.0f} MB a rank"
        )
    solve, whole = (one[part] / two[part] for part in ("seconds", "whole"))
    print(f"two ranks: {solve:.2f}x the speed, {whole:.2f}x with reading and writing")
    print(f"  {two['memory'] / one['memory']:.0%} of the memory")
    print("  speed in each pair of runs:", [round(a["seconds"] / b["seconds"], 2) for a, b in runs])
    a_link = two["bytes_sent"] / two["iterations"] / crossing[2]
    print(f"{a_link:.1f} bytes a round for each crossing link; projected beyond 2 ranks:")
    for ranks, links in list(crossing.items())[1:]:
        print(f"  {ranks} ranks: {links:,} links cross, {links * a_link / 1e6:.1f} MB a round")


if len(sys.argv) > 1:
    as_rank(*sys.argv[1:])
else:
    with tempfile.TemporaryDirectory() as scratch:
        benchmark(Path(scratch))
