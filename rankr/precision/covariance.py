"""Precision from scikit-learn's covariance estimators."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import covariance
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from rankr._support.linalg import cholesky, eigenvalue, inverse
from rankr._support.memory import require_dense
from rankr._support.types import Array
from rankr.errors import InputError
from rankr.precision.blend import Root, blended
from rankr.precision.estimator import PrecisionEstimator
from rankr.precision.structured import Structured

_LEAST_EIGENVALUE = 1e-6


class FromCovariance(PrecisionEstimator):
    """This fits any estimator with ``covariance_`` or ``precision_`` to standardised columns."""

    def __init__(self, estimator: Any, *, random_state: int | None = None) -> None:
        self.estimator = estimator
        self.random_state = random_state

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        name = type(self.estimator).__name__
        require_dense(Z.shape[1], name)
        fitted = clone(self.estimator, safe=False)
        if getattr(fitted, "random_state", 0) is None:
            fitted.random_state = self.random_state
        fitted.fit(Z)
        if hasattr(fitted, "covariance_"):
            return _inverted(fitted.covariance_, name)
        if not hasattr(fitted, "precision_"):
            raise InputError(f"precision={name}() has no covariance_ or precision_ once fitted.")
        return _inverted(np.linalg.pinv(fitted.precision_, hermitian=True), name)


class LedoitWolf(PrecisionEstimator):
    """The sample correlation, shrunk towards the identity by Ledoit and Wolf's rule.

    Attributes
    ----------
    precision_ : array of shape (p, p)
        Ω, in the units of X.
    description_ : str
        What was fitted, in words.

    References
    ----------
    Ledoit and Wolf (2004). A well-conditioned estimator for large-dimensional covariance matrices.
    Journal of Multivariate Analysis 88, 365-411.

    Examples
    --------
    >>> from rankr.precision import LedoitWolf
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=500, p=20, signals=6, rho=0.5).sample(0)
    >>> omega = LedoitWolf().fit(data.X).precision_
    >>> bool(omega[0, 1] < 0 < omega[0, 0])  # neighbours correlate
    True
    """

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        shrinkage = covariance.ledoit_wolf_shrinkage(Z, assume_centered=True)
        shrinkage = max(shrinkage, _LEAST_EIGENVALUE)
        identity = Structured.of(sparse.eye_array(Z.shape[1], format="csr"))
        omega = blended(identity, Root.of(Z), 1 - shrinkage)
        return omega, f"Ledoit-Wolf with shrinkage {shrinkage:.2g}"


class GraphicalLasso(PrecisionEstimator):
    """The graphical lasso.

    Parameters
    ----------
    penalty : float or None
        On the correlation scale; √(log p / n) by default. It is doubled until the solver
        succeeds, which nearly collinear columns can need.

    Attributes
    ----------
    precision_ : array of shape (p, p)
        Ω, in the units of X.
    description_ : str
        What was fitted, in words.

    References
    ----------
    Friedman, Hastie and Tibshirani (2008). Sparse inverse covariance estimation with the graphical
    lasso. Biostatistics 9, 432-441.

    Examples
    --------
    >>> from rankr.precision import GraphicalLasso
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=500, p=20, signals=6, rho=0.5).sample(0)
    >>> omega = GraphicalLasso().fit(data.X).precision_
    >>> bool(omega[0, 1] < 0 < omega[0, 0])  # neighbours correlate
    True
    """

    def __init__(self, *, penalty: float | None = None) -> None:
        self.penalty = penalty

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        n, p = Z.shape
        require_dense(p, "The graphical lasso")
        if self.penalty is not None and not self.penalty > 0:
            raise InputError(f"penalty must be above 0; got {self.penalty!r}.")
        penalty, correlation = self.penalty or np.sqrt(np.log(p) / n), Z.T @ Z / n
        tolerance = 1e-4 * p
        while p > 1:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", ConvergenceWarning)  # the duality gap tells it
                    sigma, _, costs = covariance.graphical_lasso(
                        correlation, penalty, tol=tolerance, enet_tol=1e-6, return_costs=True
                    )
            except FloatingPointError:
                penalty *= 2
            else:
                name = f"the graphical lasso with penalty {penalty:.2g}"
                has_converged = abs(costs[-1][1]) < tolerance
                return _inverted(sigma, name if has_converged else f"{name}, not fully converged")
        return Structured.of(np.ones((1, 1))), "a single column"


def _inverted(sigma: Array, name: str) -> tuple[Structured, str]:
    if not np.isfinite(sigma).all():
        raise InputError(f"{name} gave a covariance with missing or infinite values.")
    sigma, identity = (sigma + sigma.T) / 2, np.eye(len(sigma))
    if cholesky(sigma - _LEAST_EIGENVALUE * identity) is None:
        sigma += (_LEAST_EIGENVALUE - eigenvalue(sigma, 0)) * identity
        name += ", made positive definite"
    return Structured.of(inverse(sigma)), name
