"""The standard random network of the benchmarks."""

import numpy as np

from secinvest.common.arrays import Ints
from secinvest.errors import InputError
from secinvest.model.network import Network
from secinvest.model.validation import Links
from secinvest.tables import limits


def random_network(
    targets: int = 10_000, sources: int = 100, degree: int = 5, seed: int | None = 0
) -> Network:
    """A network in which each target has `degree` distinct random sources (all, if fewer exist).

    Losses are lognormal(1.5, 1), `existing` is uniform(1.1, 3) and gamma is 0.6. A budget is
    2 * (the source's links / degree) * lognormal(0, 0.5). Weights are uniform(0, 1); tau is 0.05.
    """
    for name, count in {"targets": targets, "sources": sources, "degree": degree}.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} must be a whole number of at least 1, not {count!r}")
    degree = min(degree, sources)
    limits.check_links(targets * degree, "the random network")
    try:
        random = np.random.default_rng(seed)
    except (ValueError, TypeError):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}") from None
    source = _distinct_draws(random, targets, sources, degree).ravel()
    share = np.bincount(source, minlength=sources) / degree
    return Network(
        {
            "name": np.array([f"T{i + 1}" for i in range(targets)], object),
            "loss": random.lognormal(1.5, 1, targets),
            "existing": random.uniform(1.1, 3, targets),
            "gamma": 0.6,
        },
        {
            "name": np.array([f"S{i + 1}" for i in range(sources)], object),
            "budget": 2 * share * random.lognormal(0, 0.5, sources),
            "tau": 0.05,
        },
        Links.sorted(source, np.arange(len(source)) // degree, random.uniform(0, 1, len(source))),
    )


def _distinct_draws(random: np.random.Generator, rows: int, choices: int, count: int) -> Ints:
    """`count` distinct values below `choices` in each row, by Floyd's algorithm."""
    draws = np.empty((rows, count), np.intp)
    for column, top in enumerate(range(choices - count, choices)):
        draw = random.integers(0, top + 1, rows)
        taken = (draws[:, :column] == draw[:, None]).any(axis=1)
        draws[:, column] = np.where(taken, top, draw)
    return draws
