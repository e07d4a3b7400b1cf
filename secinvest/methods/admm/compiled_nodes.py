"""Node solvers for the built-in models, as threaded kernels."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba
import numpy as np

from secinvest.common.arrays import Floats, Ints
from secinvest.methods.admm import node_kernels as kernels
from secinvest.model.problem import Problem, Side

_LINKS_A_THREAD = 2_500  # below this, waking a thread costs more than it saves


class CompiledNodes:
    cheap = True

    def __init__(self, problem: Problem) -> None:
        targets, sources, losses = problem.targets, problem.sources, problem.losses
        self._targets, self._sources, self._weight = targets, sources, problem.utilities.weight
        capped = np.isfinite(targets.upper)
        columns = {
            kernels.LOG_FACTOR: losses.log_factor,
            kernels.BASE: losses.base,
            kernels.POWER: losses.power,
            kernels.RATE: losses.rate,
            kernels.GAMMA: losses.gamma,
            kernels.CURVED: losses.curves.kind,
            kernels.LOWER: targets.lower,
            kernels.UPPER: targets.upper,
            kernels.AT_LOWER: losses.marginal(targets.lower),
            kernels.AT_UPPER: losses.marginal(np.where(capped, targets.upper, 0)) * capped,
        }
        self._table = np.column_stack([columns[column] for column in sorted(columns)])
        self._memory = np.zeros((len(targets), 4))
        self._curved = (sources.sum(problem.utilities.curves.kind > 0) > 0).astype(np.int8)
        self._prices = np.zeros(len(sources))
        self._target_chunks, self._source_chunks = _chunks(targets), _chunks(sources)

    def target_step(self, anchor: Floats, step_size: Floats) -> Floats:
        side, chunks, amount = self._targets, self._target_chunks, np.empty(len(anchor))
        with _threads(len(chunks) - 1):
            kernels.target_steps(
                anchor, step_size, side.order, side.start, chunks, self._table, self._memory, amount
            )
        return amount

    def source_step(self, anchor: Floats, step_size: Floats) -> tuple[Floats, Floats]:
        side, chunks, amount = self._sources, self._source_chunks, np.empty(len(anchor))
        sources = self._curved, side.lower, side.upper, self._prices
        with _threads(len(chunks) - 1):
            kernels.source_steps(
                anchor, step_size, self._weight, side.start, chunks, *sources, amount
            )
        return amount, self._prices.copy()


@contextmanager
def _threads(count: int) -> Iterator[None]:
    """Numba would wake every thread even for one chunk, which is very slow on a busy machine."""
    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(before)


def _chunks(side: Side) -> Ints:
    """Ranges of nodes with about equal work, one a thread, so that hubs do not unbalance them."""
    work = side.start + 3 * np.arange(len(side) + 1)
    count = max(min(numba.get_num_threads(), len(side.node) // _LINKS_A_THREAD), 1)
    return np.searchsorted(work, np.linspace(0, work[-1], count + 1))
