"""Build a sparse graph: find each column's neighbours, and regress it on a few of them."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rankr._support.threads import mapped
from rankr._support.types import Array
from rankr.solvers.jit import bare_kernel

_BLOCK = 1024


def nearest_columns(Z: Array, count: int, least: float) -> tuple[Array, Array]:
    """Find, for each unit-norm column, up to ``count`` others with |correlation| > ``least``.

    Return their indices, padded with −1, and their |correlations|. No p × p matrix is formed.
    """
    p = Z.shape[1]
    rows = np.ascontiguousarray(Z.T, dtype=np.float32)
    index, size = np.full((p, count), -1), np.full((p, count), least, dtype=np.float32)
    floor = size[:, 0].copy()
    starts = [(a, b) for a in range(0, p, _BLOCK) for b in range(0, a + 1, _BLOCK)]
    products = mapped(lambda at: rows[at[0] :][:_BLOCK] @ rows[at[1] :][:_BLOCK].T, starts)
    for (a, b), product in zip(starts, products, strict=True):
        _keep_largest(product, a, b, index, size, floor)
    return index, size


def forest_walk(near: Array, size: Array, least: float, roots: Array, depth_first: bool) -> Array:
    """Order the columns by a walk of the maximum spanning forest, with parents first.

    The edges are those of ``nearest_columns`` above ``least``. Each tree starts from its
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
                floor[j] = insert(index[j], size[j], k, value)
            if value > floor[k]:
                floor[k] = insert(index[k], size[k], j, value)


@bare_kernel
def insert(index: Array, size: Array, column: int, value: float) -> float:
    """Insert into a list in decreasing order, and return its new last value."""
    at = len(size) - 1
    while at > 0 and size[at - 1] < value:
        index[at], size[at] = index[at - 1], size[at - 1]
        at -= 1
    index[at], size[at] = column, value
    return size[-1]


def forward_regressions(
    between: Callable[[Array, Array], Array], candidates: Array, least: float, most: int
) -> tuple[Array, Array]:
    """Regress each unit-norm column on its candidates (−1 for none), by forward selection.

    ``between`` gives the correlations of columns with rows of others. A candidate enters while
    its squared partial correlation exceeds ``least``, up to ``most`` of them. Returns
    coefficients shaped like ``candidates``, and each column's residual sum of squares.
    """
    active, rss, steps = np.arange(len(candidates)), np.ones(len(candidates)), []
    slope, length = between(active, candidates), 1.0 * (candidates >= 0)
    factor = np.empty((0, *candidates.shape))  # rows of the candidates' Cholesky factors
    for _ in range(most):
        gains = np.where(length > 1e-6, slope**2 / length.clip(1e-6), 0)
        on = (gains.max(axis=1) > least * rss[active]) & (rss[active] > 1e-8)
        if not on.any():
            break
        active, slope, length, factor = active[on], slope[on], length[on], factor[:, on]
        best = np.arange(len(active)), gains[on].argmax(axis=1)
        pivot, near = np.sqrt(length[best]), candidates[active]
        explained = np.einsum("tk,tkm->km", factor[:, best[0], best[1]], factor)
        row = between(near[best], near) - explained
        row, score = row / pivot[:, None], slope[best] / pivot
        slope, length = slope - score[:, None] * row, length - row**2
        factor = np.concatenate([factor, row[None]])
        rss[active] -= score**2
        steps.append((active, best, row, score))
    coef = np.zeros(candidates.shape)
    for active, best, row, score in reversed(steps):
        coef[active, best[1]] = (score - np.einsum("km,km->k", row, coef[active])) / row[best]
    return coef, rss
