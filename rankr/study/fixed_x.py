"""Fixed-X knockoffs (Barber and Candès 2015), and the statistic that goes with them."""

import warnings

import numpy as np
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path_gram

from rankr._support.linalg import inverse, standardised
from rankr._support.types import Array
from rankr.knockoffs.s import S_METHODS
from rankr.models import Model, Problem, Scores


def fixed_x_knockoffs(X: Array, s_method: str, rng: np.random.Generator) -> Array:
    """Return X̃ with the means of X and, once centred, X̃ᵀX̃ = XᵀX and XᵀX̃ = XᵀX − nD.

    X must have more than twice as many rows as columns, and pass ``independent_columns``.
    """
    n, p = X.shape
    Z = standardised(X)
    omega = inverse(Z.T @ Z / n)
    s = S_METHODS[s_method](omega)
    # U is orthonormal, and orthogonal to the constant and to X.
    U = np.linalg.qr(np.c_[np.ones(n), Z, rng.standard_normal((n, p))])[0][:, p + 1 :]
    values, vectors = np.linalg.eigh(2 * np.diag(s) - s[:, None] * omega * s)
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    return X + (np.sqrt(n) * U @ root - Z @ omega * s) * X.std(axis=0)


def independent_columns(X: Array) -> Array:
    """Return a mask of columns, none of which a constant and the others in the mask explain."""
    R, order = linalg.qr(standardised(X), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > 1e-4 * np.sqrt(len(X)))
    return np.isin(np.arange(X.shape[1]), order[:rank])


class LassoEntry(Model):
    """W_j = ± the penalty at which the first of x_j and x̃_j enters the lasso's path.

    The fixed-X guarantee needs a statistic that sees the data only through XᵀX and Xᵀy, which
    rules out cross-validation.
    """

    name = "linear"

    def importance(self, problem: Problem) -> Scores:
        X, y = problem.X, problem.y
        with warnings.catch_warnings():
            # [X, X̃] can be almost singular, which troubles only the far end of the path.
            warnings.simplefilter("ignore", ConvergenceWarning)
            penalties, _, path = lars_path_gram(
                y @ X, X.T @ X, n_samples=len(y), method="lasso", max_iter=8 * X.shape[1]
            )
        active = path != 0
        return Scores(np.where(active.any(axis=1), penalties[active.argmax(axis=1) - 1], 0))

    def contrast(self, problem: Problem) -> Scores:
        assert problem.groups is not None
        entry = np.zeros((problem.groups.max() + 1, 2))
        np.maximum.at(entry, problem.groups, self.importance(problem).values.reshape(2, -1).T)
        return Scores(entry.max(axis=1) * np.sign(entry[:, 0] - entry[:, 1]))
