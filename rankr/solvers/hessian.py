"""Find the index of an even link, by a principal Hessian direction (Li 1992).

An even link leaves no trace in the means of X given y. It shows in the second moments: the matrix
Σ e_i x_i x_iᵀ, for residuals e, has the index as its leading direction.
"""

import numpy as np
from scipy import linalg

from rankr._support.types import Array

FOLDS = 5
_ROWS_A_COLUMN = 8  # of more columns, those whose squares go most with e are used
_MOST_COLUMNS = 100
_RIDGE = 0.1  # a column can be nearly a copy of its knockoff
_TINY = np.finfo(float).tiny


class PrincipalHessian:
    """It holds the second moments of the likeliest standardised columns, weighted by e."""

    def __init__(self, X: Array, residual: Array) -> None:
        e, squares = residual - residual.mean(), X * X
        merit = np.abs(e @ squares) / np.sqrt(np.einsum("ij,ij->j", squares, squares) + _TINY)
        count = np.clip(len(X) // _ROWS_A_COLUMN, 2, _MOST_COLUMNS)
        self.columns = np.sort(np.argsort(-merit, kind="stable")[:count])
        Z = X[:, self.columns]
        self._hessian = (Z.T * e) @ Z / len(Z)
        self._covariance = Z.T @ Z / len(Z) + _RIDGE * np.eye(Z.shape[1])

    def index(self, X: Array, without: Array | tuple[()] = ()) -> tuple[Array, float]:
        """Return the index of these rows, and the sign of the link's curvature along it."""
        kept = np.flatnonzero(~np.isin(self.columns, without))
        if not len(kept):
            return np.zeros(len(X)), 0.0
        block = np.ix_(kept, kept)
        values, vectors = linalg.eigh(self._hessian[block], self._covariance[block])
        leading = np.abs(values).argmax()
        return X[:, self.columns[kept]] @ vectors[:, leading], float(np.sign(values[leading]))


def evenness(X: Array, residual: Array, folds: Array) -> float:
    """Return a z-score for how well the square of the index predicts e in held-out rows."""
    products = np.empty(len(X))
    for fold in np.unique(folds):
        is_held = folds == fold
        index, sign = PrincipalHessian(X[~is_held], residual[~is_held]).index(X[is_held])
        squares, e = index**2, residual[is_held] - residual.mean()
        products[is_held] = sign * (squares - squares.mean()) * e
    return float(products.sum() / (np.linalg.norm(products) + _TINY))
