"""Time and memory up to a million links, other shapes of network, and loading: python scale.py"""

import multiprocessing
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from timing import peak_bytes, seconds

import secinvest as si

METHODS, LINKS = ("interior", "admm"), (10_000, 30_000, 100_000, 300_000, 1_000_000)
SHAPES = {
    "5,000 random sources": (20_000, 5_000, 5),
    "200 targets as hubs": (200, 20_000, 500),
    "complete, 1,000 by 500": (1_000, 500, 500),
}


def of_size(links):
    return si.random_network(targets=links // 5, sources=300)


def timed(network, method):
    taken, result = seconds(partial(si.solve, network, method), repeats=3)
    assert result.status == "optimal"
    return taken


def bytes_a_link(method):
    """The peak above the imports and the loaded kernels. It includes the network itself."""
    si.solve(si.random_network(targets=400, sources=60), method)
    before = peak_bytes()
    si.solve(of_size(LINKS[-1]), method)
    return (peak_bytes() - before) / LINKS[-1]


def loading(links):
    with tempfile.TemporaryDirectory() as folder:
        of_size(links).save(folder)
        files = {path.stem: path for path in Path(folder).iterdir()}
        plain = seconds(lambda: si.Network(**{k: pd.read_csv(v) for k, v in files.items()}), 3)[0]
        ours = seconds(lambda: si.load(folder), 3)[0]
    print(f"loading {links:,} links: {ours:.2f} s, {ours / plain:.1f}x read_csv plus Network")


if __name__ == "__main__":
    times = pd.DataFrame({m: {n: timed(of_size(n), m) for n in LINKS} for m in METHODS})
    print(times.round(3).to_string())
    print((times.loc[1_000_000] / times.loc[100_000]).round(1).rename("a million over 100,000"))
    for method in METHODS:
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            print(f"{method}: {fresh.apply(bytes_a_link, [method]):.0f} bytes a link")
    for name, shape in SHAPES.items():
        print(name, {m: round(timed(si.random_network(*shape), m), 2) for m in METHODS})
    loading(100_000)
    loading(1_000_000)

    ax = Figure(figsize=(6, 4), layout="constrained").add_subplot()
    times.plot(ax=ax, style=["o-", "s--"], loglog=True, xlabel="links", ylabel="seconds", grid=True)
    ax.plot(LINKS, times["interior"].iloc[2] * times.index / LINKS[2], "k:", label="linear growth")
    ax.legend()
    ax.figure.savefig("scaling.png", dpi=130)
