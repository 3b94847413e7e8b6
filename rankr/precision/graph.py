"""A sparse graph: each column is regressed on a few of the columns before it.

That gives Ω = (I − B)ᵀΨ⁻¹(I − B), which is positive definite whatever B is, and unlike a
thresholded or penalised Ω does not shrink the strong dependences.
"""

import numpy as np
from scipy import sparse

from rankr._support.types import Array
from rankr.precision.factor import LEAST_VARIANCE
from rankr.precision.structured import Structured
from rankr.solvers.correlations import Correlations
from rankr.solvers.graph import forest_walk, forward_regressions

_NEIGHBOURS = 32
_PARENTS = 8


def likely_parents(residual: Correlations, n: int) -> Array:
    """Return each column's candidate parents, which serve every fit. Few are there by chance."""
    return residual.nearest(_NEIGHBOURS, np.sqrt(_chance(residual, n)) * 2 / 3)[0]


def sparse_graph(residual: Correlations, n: int, candidates: Array | None = None) -> Structured:
    """Fit the graph to the factor residuals of n rows. ``candidates`` spare it the search."""
    p, residual_df = len(residual.squares), n - 1 - len(residual.loadings)
    size, least = np.sqrt(residual.squares / n), _chance(residual, n)
    if candidates is None:
        near, strength = residual.nearest(_NEIGHBOURS, np.sqrt(least) / 2)
    else:
        near, strength = residual.among(candidates, np.sqrt(least) / 2)
    position = np.argsort(forest_walk(near, strength, np.sqrt(least), strength[:, 0], False))
    near[position[near] >= position[:, None]] = -1
    coef, rss = forward_regressions(residual.between, near, least, min(_PARENTS, residual_df // 4))

    child, slot = np.nonzero(coef)
    parent = near[child, slot]
    B = sparse.csr_array((coef[child, slot] * size[child] / size[parent], (child, parent)), (p, p))
    variance = rss * size**2 * n / (residual_df - np.count_nonzero(coef, axis=1))
    scale = sparse.diags_array(variance.clip(LEAST_VARIANCE) ** -0.5)
    root = scale @ (sparse.eye_array(p) - B)
    return Structured.of(sparse.csr_array(root.T @ root))


def _chance(residual: Correlations, n: int) -> float:
    """Return the squared correlation that the best of p² unrelated pairs would reach."""
    rank, p = residual.loadings.shape
    return -np.expm1(-4 * np.log(max(p, 3)) / (n - 1 - rank))
