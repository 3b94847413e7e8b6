"""A sparse graph: each column is regressed on a few of the columns before it.

That gives Ω = (I − B)ᵀΨ⁻¹(I − B), which is positive definite whatever B is, and unlike a
thresholded or penalised Ω does not shrink the strong dependences.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rankr._types import Array
from rankr.precision.factor import LEAST_VARIANCE
from rankr.precision.structured import Structured
from rankr.solvers.graph import forward_regressions, nearest_columns

_NEIGHBOURS = 32
_PARENTS = 8


def sparse_graph(residual: Array, n: int, rank: int) -> Structured:
    """The graph of the covariance RᵀR, which is what ``rank`` factors leave of n rows."""
    p, freedom = residual.shape[1], n - 1 - rank
    size = np.sqrt(np.einsum("ij,ij->j", residual, residual).clip(LEAST_VARIANCE))
    rows = np.ascontiguousarray((residual / size).T)
    # The squared correlation that the best of p² unrelated pairs would reach.
    least = -np.expm1(-4 * np.log(max(p, 3)) / freedom)
    near, strength = nearest_columns(rows.T, _NEIGHBOURS, np.sqrt(least) / 2)
    place = _order(near, strength, np.sqrt(least))
    near[place[near] >= place[:, None]] = -1
    coef, rss = forward_regressions(rows, near, least, min(_PARENTS, freedom // 4))

    child, slot = np.nonzero(coef)
    parent = near[child, slot]
    B = sparse.csr_array((coef[child, slot] * size[child] / size[parent], (child, parent)), (p, p))
    variance = rss * size**2 * n / (freedom - np.count_nonzero(coef, axis=1))
    scale = sparse.diags_array(variance.clip(LEAST_VARIANCE) ** -0.5)
    root = scale @ (sparse.eye_array(p) - B)
    return Structured.of(sparse.csr_array(root.T @ root))


def _order(near: Array, strength: Array, least: float) -> Array:
    """Each column's place in a walk of the strongest spanning forest, parents first."""
    p = len(near)
    column, slot = np.nonzero((near >= 0) & (strength > least))
    # Node p joins all trees, by edges too costly to replace any other.
    ends = np.r_[column, np.full(p, p)], np.r_[near[column, slot], np.arange(p)]
    cost = np.r_[2 - strength[column, slot], 4 - strength[:, 0]]
    forest = csgraph.minimum_spanning_tree(sparse.csr_matrix((cost, ends), (p + 1, p + 1)))
    walk = csgraph.breadth_first_order(forest, p, directed=False, return_predecessors=False)
    return np.argsort(walk[1:])
