"""Each feature's terms, and the products that stand beside them (specification, "The terms")."""

import numpy as np

from rankr._support.memory import require_memory
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.groups import clusters
from rankr.design.sizing import NO_STEP
from rankr.design.smoother import n_terms, spline_curves
from rankr.posterior.whitening import Whitening
from rankr.solvers.jit import bare_kernel
from rankr.solvers.sparse_regression import Terms

LEAST_STEP = 1  # of a feature's curves
# Neighbourhoods change the speed of mixing, and not the posterior.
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

    def __call__(self, whitening: Whitening, steps: Array, products: Array) -> Terms:
        """Return the terms, with curves up to each column's step, and a row for each product."""
        rows, n_features = self._design.all_rows, len(self._widths)
        steps = np.where(self._widths == 1, steps[self.first_column], NO_STEP)
        n_curves = [n_terms(1, step) if step != NO_STEP else 0 for step in steps.tolist()]
        widths = np.r_[self._widths + n_curves, np.ones(len(products), int)]
        n, starts = len(rows.X), np.r_[0, np.cumsum(widths)]
        require_memory(4.0 * n * starts[-1], "The table of terms", "Leave out some columns.")

        values = np.empty((starts[-1], whitening.length), np.float32)
        is_curve = np.full(starts[-1], False)
        for step in np.unique(steps[steps != NO_STEP]).tolist():
            features, count = np.flatnonzero(steps == step), n_terms(1, step)
            positions = starts[features, None] + 1 + np.arange(count)
            is_curve[positions] = True
            for block in blocks(len(features), n * count, least=1):
                variables = self._design.with_gaps(self.first_column[features[block]])
                curves = rows.residualised_terms(spline_curves(variables, step))
                values[positions[block]] = whitening(curves)
        linear = np.flatnonzero(~is_curve[: starts[n_features]])
        for block in blocks(len(linear), n, least=1):
            values[linear[block]] = whitening(rows.X.T[self._columns[block]])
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
