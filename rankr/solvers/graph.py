"""Kernels of the sparse graph: each column's neighbours, and its regression on a few of them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rankr._support.types import Array
from rankr.solvers.jit import bare_kernel

_BLOCK = 1024


def nearest_columns(Z: Array, count: int, least: float) -> tuple[Array, Array]:
    """For each unit-norm column, up to ``count`` others with |correlation| above ``least``.

    Returns their positions, padded with −1, and those sizes. No p × p matrix is formed.
    """
    p = Z.shape[1]
    rows = np.ascontiguousarray(Z.T, dtype=np.float32)
    index, size = np.full((p, count), -1), np.full((p, count), least, dtype=np.float32)
    floor = size[:, 0].copy()
    for a in range(0, p, _BLOCK):
        for b in range(0, a + 1, _BLOCK):
            _keep_largest(rows[a : a + _BLOCK] @ rows[b : b + _BLOCK].T, a, b, index, size, floor)
    return index, size


def forest_walk(near: Array, size: Array, least: float, roots: Array, depth_first: bool) -> Array:
    """The columns in the order of a walk of the strongest spanning forest, parents first.

    The edges are those of :func:`nearest_columns` above ``least``. Each tree starts from its
    column with the largest value of ``roots``, which must be under 2.
    """
    p = len(near)
    column, slot = np.nonzero((near >= 0) & (size > least))
    # Node p joins all trees, by edges too costly to replace any other.
    ends = np.r_[column, np.full(p, p)], np.r_[near[column, slot], np.arange(p)]
    cost = np.r_[2 - size[column, slot], 4 - roots]
    forest = csgraph.minimum_spanning_tree(sparse.csr_matrix((cost, ends), (p + 1, p + 1)))
    walk = csgraph.depth_first_order if depth_first else csgraph.breadth_first_order
    return walk(forest, p, directed=False, return_predecessors=False)[1:]


@bare_kernel
def _keep_largest(block: Array, a: int, b: int, index: Array, size: Array, floor: Array) -> None:
    for r in range(block.shape[0]):
        j = a + r
        for c in range(r if a == b else block.shape[1]):
            value, k = abs(block[r, c]), b + c
            if value > floor[j]:
                floor[j] = _insert(index[j], size[j], k, value)
            if value > floor[k]:
                floor[k] = _insert(index[k], size[k], j, value)


@bare_kernel
def _insert(index: Array, size: Array, column: int, value: float) -> float:
    """Insert into a list in decreasing order, and return its new last value."""
    at = len(size) - 1
    while at > 0 and size[at - 1] < value:
        index[at], size[at] = index[at - 1], size[at - 1]
        at -= 1
    index[at], size[at] = column, value
    return size[-1]


def forward_regressions(
    rows: Array, candidates: Array, least: float, most: int
) -> tuple[Array, Array]:
    """Regress each unit-norm row on its candidates (−1 for none), by forward selection.

    A candidate enters while its squared partial correlation exceeds ``least``, up to ``most`` of
    them. Returns coefficients shaped like ``candidates``, and each row's residual sum of squares.
    """
    p, m = candidates.shape
    coef, rss = np.zeros((p, m)), np.ones(p)
    _forward(rows, candidates, least, coef, rss, np.zeros(most, np.int64), np.zeros((most + 3, m)))
    return coef, rss


@bare_kernel
def _forward(
    rows: Array,
    candidates: Array,
    least: float,
    coef: Array,
    rss: Array,
    chosen: Array,
    factor: Array,
) -> None:
    """``factor`` is room for rows of the candidates' Cholesky factor, and for three more."""
    most, m = len(chosen), candidates.shape[1]
    score, slope, length = factor[most], factor[most + 1], factor[most + 2]
    for j in range(len(candidates)):
        near = candidates[j]
        for c in range(m):
            slope[c] = _dot(rows[j], rows[near[c]]) if near[c] >= 0 else 0.0
            length[c] = 1.0 if near[c] >= 0 else 0.0
        size = 0
        while size < most and rss[j] > 1e-8:
            best, gain = -1, least * rss[j]
            for c in range(m):
                if length[c] > 1e-6 and slope[c] ** 2 > gain * length[c]:
                    best, gain = c, slope[c] ** 2 / length[c]
            if best < 0:
                break
            pivot = np.sqrt(length[best])
            chosen[size], score[size] = best, slope[best] / pivot
            for c in range(m):
                value = _dot(rows[near[best]], rows[near[c]]) if near[c] >= 0 else 0.0
                for t in range(size):
                    value -= factor[t, best] * factor[t, c]
                factor[size, c] = value / pivot
                slope[c] -= score[size] * factor[size, c]
                length[c] -= factor[size, c] ** 2
            rss[j] -= gain
            size += 1
        for t in range(size - 1, -1, -1):
            value = score[t]
            for later in range(t + 1, size):
                value -= factor[t, chosen[later]] * coef[j, chosen[later]]
            coef[j, chosen[t]] = value / factor[t, chosen[t]]


@bare_kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
