"""Solves the Newton system, which has one unknown a node once the links are eliminated.

Off the diagonal, its matrix has each link's `scaling` where the link's two nodes meet. `links` is
that pattern as targets by sources. Nodes are numbered targets first, then sources.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import qdldl
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, cg

from secinvest.common.arrays import Floats, Ints
from secinvest.methods.interior import kernels

Solve = Callable[[Floats], Floats]

_DENSE_WORK, _SPARSE_WORK = 3_000, 2_000  # operations a link that one factorization may take
_ALWAYS_DENSE, _HUBS = 150, 300  # nodes
_FULL = 0.15  # the share of all possible links from which BLAS beats a loop over pairs
_CG_STEPS = 500


class System(Protocol):
    def factor(self, scaling: Floats, diagonal: Floats, tolerance: float) -> Solve:
        """`tolerance` is how far, in money, a solution may leave the nodes' totals off."""


def system_for(links: sparse.csr_array) -> System:
    few = min(links.shape)
    if few <= _ALWAYS_DENSE or few**3 / 3 <= _DENSE_WORK * links.nnz:
        return Dense(links)
    if _elimination_work(links) <= _SPARSE_WORK * links.nnz:
        return Sparse(links)
    return Iterative(links)


class Dense:
    """Eliminates the larger side, and factors the small dense matrix that remains."""

    def __init__(self, links: sparse.csr_array) -> None:
        n, m = links.shape
        self._many, self._few, self._order = slice(0, n), slice(n, None), None
        if n < m:
            self._many, self._few = self._few, self._many
            links.data = np.arange(links.nnz)
            links = links.T.tocsr()
            self._order = links.data
        self._links, self._transposed = links, links.T
        self._layout = links.indices.astype(np.uint32), links.indptr.astype(np.uint32)

    def factor(self, scaling: Floats, diagonal: Floats, tolerance: float) -> Solve:
        links, many, few = self._links, self._many, self._few
        links.data = self._transposed.data = (
            scaling if self._order is None else scaling[self._order]
        )
        pivot, scale = diagonal[many], 1 / np.sqrt(diagonal[few])
        if links.nnz > _FULL * links.shape[0] * links.shape[1]:
            matrix = links.toarray()
            matrix /= np.sqrt(pivot)[:, None]
            gram = matrix.T @ matrix
        else:
            gram = np.zeros((len(scale), len(scale)))
            kernels.couple(*self._layout, links.data, pivot, gram)
        cholesky = _cholesky(np.eye(len(scale)) - gram * scale * scale[:, None])

        def solve(right: Floats) -> Floats:
            answer, first = np.empty(len(right)), right[many] / pivot
            reduced = scale * (right[few] - self._transposed @ first)
            answer[few] = scale * linalg.lapack.dpotrs(cholesky, reduced, lower=True)[0]
            answer[many] = first - links @ answer[few] / pivot
            return answer

        return solve


class Sparse:
    """Factors the whole matrix, for networks that fall apart once their hubs are removed."""

    def __init__(self, links: sparse.csr_array) -> None:
        self._matrix, self._entries = _upper_triangle(_ends(links), sum(links.shape))
        self._factors: Any = None

    def factor(self, scaling: Floats, diagonal: Floats, tolerance: float) -> Solve:
        self._matrix.data = np.concatenate([scaling, diagonal])[self._entries]
        if self._factors is None:
            self._factors = qdldl.Solver(self._matrix, upper=True)
        else:
            self._factors.update(self._matrix, upper=True)
        return self._factors.solve


class Iterative:
    """Conjugate gradients, preconditioned by the spanning forest of the heaviest links.

    Early on the diagonal dominates; near the optimum the links in use are close to a forest.
    """

    def __init__(self, links: sparse.csr_array) -> None:
        self._links, self._ends = links, _ends(links)

    def factor(self, scaling: Floats, diagonal: Floats, tolerance: float) -> Solve:
        n, shape = self._links.shape[0], (len(diagonal), len(diagonal))
        heaviest = np.argsort(-scaling)
        rank = np.empty(len(scaling))
        rank[heaviest] = np.arange(1, len(scaling) + 1)
        forest = csgraph.minimum_spanning_tree(sparse.csr_array((rank, tuple(self._ends)), shape))
        kept = heaviest[forest.data.astype(int) - 1]
        matrix, entries = _upper_triangle(self._ends[:, kept], len(diagonal))
        matrix.data = np.concatenate([scaling[kept], diagonal])[entries]
        self._links.data = scaling
        links, transposed = self._links, self._links.T

        def product(x: Floats) -> Floats:
            return diagonal * x + np.concatenate([links @ x[n:], transposed @ x[:n]])

        system = LinearOperator(shape, product, dtype=float)
        guess = LinearOperator(shape, qdldl.Solver(matrix, upper=True).solve, dtype=float)
        return lambda right: cg(
            system, right, rtol=1e-14, atol=tolerance, maxiter=_CG_STEPS, M=guess
        )[0]


def _cholesky(matrix: Floats) -> Floats:
    """From the lower half. Rounding can cost definiteness, which a larger diagonal restores."""
    for shift in 10.0 ** np.arange(-15, 0):
        matrix.flat[:: len(matrix) + 1] += shift
        factor, failed = linalg.lapack.dpotrf(matrix, lower=True, clean=False)
        if not failed:
            return factor
    raise FloatingPointError


def _ends(links: sparse.csr_array) -> Ints:
    """The two nodes of each link, as two rows."""
    target, source = links.tocoo().coords
    return np.array([target, source + links.shape[0]])


def _upper_triangle(ends: Ints, size: int) -> tuple[sparse.csc_matrix, Ints]:
    """The matrix's pattern, and where each entry is found among the links and then the diagonal."""
    cells = np.c_[ends, np.tile(np.arange(size), (2, 1))]
    matrix = sparse.csc_matrix((np.arange(1.0, cells.shape[1] + 1), tuple(cells)))
    return matrix, matrix.data.astype(int) - 1


def _elimination_work(links: sparse.csr_array) -> float:
    """An estimate of the sparse factorization's cost: the envelope without the hubs."""
    ends, size = _ends(links), sum(links.shape)
    ordinary = np.ones(size, bool)
    ordinary[np.argpartition(-np.bincount(ends.ravel()), _HUBS)[:_HUBS]] = False
    ends = ends.compress(ordinary[ends[0]] & ordinary[ends[1]], axis=1)
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (size, size))
    position = np.argsort(csgraph.reverse_cuthill_mckee(graph))[ends]
    width = np.zeros(size, int)
    np.maximum.at(width, position.max(axis=0), np.abs(position[0] - position[1]))
    return float(np.square(width, dtype=float).sum())
