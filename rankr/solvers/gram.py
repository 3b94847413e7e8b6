"""Cross-validate the lasso from Gram matrices, for tables with far more rows than columns.

The rows are read once. A fold's training sums are the whole table's, less its own.
"""

from collections.abc import Iterator

import numpy as np

from rankr._support.types import Array
from rankr.solvers.descent import descend, extrapolate
from rankr.solvers.losses import Loss
from rankr.solvers.path import FINAL_TOL, PATH_TOL, Solution, ahead, best_on_path, is_optimal

_MOST_COLUMNS = 2000
_LEAST_CELLS = 750_000  # a smaller table stays in the processor's cache, and is quick to read again


def suits_gram(X: Array) -> bool:
    return X.size >= _LEAST_CELLS and X.shape[1] <= min(len(X) / 3, _MOST_COLUMNS)


def gram_lasso_cv(
    X: Array, y: Array, folds: Array | None, grid: Array, stop_early: bool
) -> Solution:
    (n, p), variance = X.shape, y.var()
    parts = np.arange(n) * 10 // n if folds is None else folds
    own = np.array([_cross_products(X, y, np.flatnonzero(parts == k)) for k in np.unique(parts)])
    whole = own.sum(axis=0)[None]
    sums = whole if folds is None else np.r_[whole, whole - own]  # problem 0 uses all rows
    sums = sums / sums[:, -1:, -1:]
    means = sums[:, -1, :-1]
    grams = np.ascontiguousarray(sums[:, :-1, :-1] - means[:, :, None] * means[:, None, :])

    def intercepts(coef: Array) -> Array:
        return means[:, p] - np.einsum("kj,kj->k", means[:, :p], coef)

    def optimism(coef: Array) -> float:
        return 1 + 2 * np.count_nonzero(coef) / n if folds is None else 1

    # Among nearly equal columns, the number of terms settles far later than the fit does.
    tolerance = variance * (PATH_TOL / 1e3 if folds is None else PATH_TOL)

    def path() -> Iterator[tuple[float, Solution]]:
        coef, previous = np.zeros((2, len(sums), p))
        for step, penalty in enumerate(grid):
            extrapolate(coef, previous, ahead(grid, step))
            for gram, b in zip(grams, coef, strict=True):
                descend(gram, gram[p, :p], b, np.full(p, penalty), tolerance)
            v = np.c_[-coef, np.ones(len(coef)), -intercepts(coef)]
            tests = zip(whole, v, strict=True) if folds is None else zip(own, v[1:], strict=True)
            error = sum(b[b != 0] @ products[b != 0] @ b for products, b in tests)
            yield error * optimism(coef), Solution(coef.copy(), 0.0, float(penalty))

    coef, _, penalty, *_ = best_on_path(path(), stop_early)
    fitted = (X @ coef.T + intercepts(coef))[np.arange(n), 0 if folds is None else folds + 1]
    held_out, null = (y - fitted) ** 2 * optimism(coef), (y - y.mean()) ** 2
    descend(grams[0], grams[0, p, :p], coef[0], np.full(p, penalty), FINAL_TOL * variance)
    coef[np.abs(coef) < 1e-12] = 0
    gradient = grams[0, p, :p] - grams[0, :p, :p] @ coef[0]
    converged = is_optimal(gradient, coef[0], np.full(p, penalty), penalty, variance)
    return Solution(coef[0], intercepts(coef)[0], penalty, held_out, null, Loss(y), converged)


def _cross_products(X: Array, y: Array, rows: Array) -> Array:
    """Return the cross products of [X, y, 1] over these rows."""
    block = np.ones((X.shape[1] + 2, len(rows)))
    np.take(X.T, rows, axis=1, out=block[:-2], mode="clip")
    block[-2] = y[rows]
    return block @ block.T
