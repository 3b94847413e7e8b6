"""Each feature's terms, and the products that stand beside them (specification, "The terms")."""

import numpy as np
from scipy import stats

from rankr._support.memory import require_memory
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.groups import clusters
from rankr.posterior.whitening import Whitening
from rankr.solvers.jit import bare_kernel
from rankr.solvers.sparse_regression import Terms

COSINES = 10
NEIGHBOURS_CORRELATION = 0.5
LARGEST_NEIGHBOURHOOD = 20
_LEAST_LEFT = 1e-6  # of a term's squared norm, once the feature's earlier terms are taken out


class TermMaker:
    """It makes each feature's terms. A *feature* here is a numeric column, or a whole factor.

    Attributes
    ----------
    first_column : array
        Of each feature.
    """

    def __init__(self, design: Design, columns: Array | None = None) -> None:
        """Prepare for the features that have one of these columns, or by default for all."""
        self._design = design
        X, factor = design.all_rows.X, design.factor
        kept = np.flatnonzero(np.isin(factor, factor if columns is None else factor[columns]))
        _, first, owner = np.unique(factor[kept], return_index=True, return_inverse=True)
        self.first_column = kept[first]
        self._columns = kept[np.argsort(owner, kind="stable")]
        self._widths = np.bincount(owner)
        own = X if columns is None else X[:, kept]
        labels = clusters(own, [NEIGHBOURS_CORRELATION], LARGEST_NEIGHBOURHOOD)[0]
        self._neighbourhood = labels[first]

    def __call__(self, whitening: Whitening, curved: Array, products: Array) -> Terms:
        """Return the terms, with curves for the ``curved`` columns and a row for each product."""
        rows, n_features = self._design.all_rows, len(self._widths)
        has_curves = np.isin(self.first_column, curved) & (self._widths == 1)
        widths = np.r_[self._widths + COSINES * has_curves, np.ones(len(products), int)]
        n, starts = len(rows.X), np.r_[0, np.cumsum(widths)]
        require_memory(4.0 * n * starts[-1], "The table of terms", "Leave out some columns.")

        values = np.empty((starts[-1], n), np.float32)
        with_curves = np.flatnonzero(has_curves)
        positions = starts[with_curves, None] + 1 + np.arange(COSINES)
        is_curve = np.isin(np.arange(starts[-1]), positions)
        linear = np.flatnonzero(~is_curve[: starts[n_features]])
        for block in blocks(len(linear), n, least=1):
            values[linear[block]] = whitening(rows.X.T[self._columns[block]])
        for block in blocks(len(with_curves), n * COSINES, least=1):
            curves = cosines(self._design.with_gaps(self.first_column[with_curves[block]]))
            values[positions[block]] = whitening(rows.residualised_terms(curves))
        if len(products):
            values[starts[n_features] :] = whitening(products)

        return packed(values, widths, is_curve, self._neighbourhood)


def packed(
    values: Array,
    widths: Array,
    is_curve: Array,
    neighbourhood: Array,
    tail_correction: Array | float = 0,
) -> Terms:
    """Pack the sampler's terms from each feature's ``widths`` rows of ``values``, in place.

    The features have a ``neighbourhood``, and any products come after them.
    """
    is_kept = np.zeros(len(values), bool)
    _orthonormalise(values, np.r_[0, np.cumsum(widths)], is_kept)
    n_features, n_products = len(neighbourhood), len(widths) - len(neighbourhood)
    owner, is_curve = np.repeat(np.arange(len(widths)), widths)[is_kept], is_curve[is_kept]
    counts = np.c_[np.bincount(owner, ~is_curve), np.bincount(owner, is_curve)].astype(int)
    kinds, kind = np.unique(counts[:n_features], axis=0, return_inverse=True)
    neighbourhood = np.unique(neighbourhood, return_inverse=True)[1]
    neighbourhood = np.r_[neighbourhood, neighbourhood.max() + 1 + np.arange(n_products)]
    return Terms(
        values=values[: is_kept.sum()],
        starts=np.r_[0, np.cumsum(counts.sum(axis=1))],
        is_curve=is_curve,
        kind=np.r_[kind.ravel(), np.full(n_products, len(kinds))],
        counts=np.vstack([kinds, [1, 0]]),
        n_features=n_features,
        neighbourhood=neighbourhood,
        neighbours=np.argsort(neighbourhood, kind="stable"),
        neighbour_starts=np.r_[0, np.cumsum(np.bincount(neighbourhood))],
        tail_correction=(np.zeros(len(values)) + tail_correction)[is_kept],
    )


def cosines(variables: Array) -> Array:
    """Return cos(kπu), of shape (m, COSINES, n), for variables of shape (m, n).

    u is the mean of a value and its rank, each scaled to [0, 1]. A gap has the curves of a linear
    fit to the observed rows, and so no bend of its own.
    """
    is_gap = np.isnan(variables)
    ranks = stats.rankdata(np.where(is_gap, np.inf, variables), axis=1)
    u = (_unit_range(variables) + _unit_range(np.where(is_gap, np.nan, ranks))) / 2
    curves = np.empty((len(variables), COSINES + 2, variables.shape[1]))
    curves[:, 0] = 1
    curves[:, 1] = np.cos(np.pi * u)
    for k in range(2, COSINES + 2):
        curves[:, k] = 2 * curves[:, 1] * curves[:, k - 1] - curves[:, k - 2]
    curves = curves[:, 1 : COSINES + 1]
    for j in np.flatnonzero(is_gap.any(axis=1)):
        seen = ~is_gap[j]
        linear_terms = np.c_[np.ones(seen.sum()), variables[j, seen]]
        observed = curves[j][:, seen]
        slopes = np.linalg.lstsq(linear_terms, observed.T, rcond=None)[0]
        bends = observed - (linear_terms @ slopes).T
        curves[j] = 0
        curves[j][:, seen] = bends * (np.abs(bends).max(initial=0) > _LEAST_LEFT)
    return curves


def _unit_range(rows: Array) -> Array:
    least = np.fmin.reduce(rows, axis=1, keepdims=True)
    return (rows - least) / (np.fmax.reduce(rows, axis=1, keepdims=True) - least).clip(_LEAST_LEFT)


@bare_kernel
def _orthonormalise(values: Array, starts: Array, is_kept: Array) -> None:
    """Orthogonalise each feature's terms, to a squared norm of n, and move the kept ones up.

    A feature always keeps its linear term, which is 0 if nothing is left of it.
    """
    n, kept = values.shape[1], 0
    for f in range(len(starts) - 1):
        first = kept
        for t in range(starts[f], starts[f + 1]):
            term, before, left = values[t], 0.0, 0.0
            for i in range(n):
                before += term[i] * term[i]
            for _ in range(2):  # once is not enough in single precision
                for earlier in range(first, kept):
                    product = np.float32(0)
                    for i in range(n):
                        product += term[i] * values[earlier, i]
                    for i in range(n):
                        term[i] -= np.float32(product / n) * values[earlier, i]
            for i in range(n):
                left += term[i] * term[i]
            is_left = left > _LEAST_LEFT * before and before > _LEAST_LEFT**2 * n
            if is_left or kept == first:
                scale = np.float32(np.sqrt(n / left) if is_left else 0)
                for i in range(n):
                    values[kept, i] = scale * term[i]
                is_kept[t] = True
                kept += 1
