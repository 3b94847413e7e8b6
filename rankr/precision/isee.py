"""ISEE: innovated scalable efficient estimation (Fan and Lv 2016)."""

import numpy as np
from scipy import sparse, stats

from rankr._support.linalg import cholesky, eigenvalue
from rankr._support.memory import require_dense
from rankr._support.seed import Stream, resolve_seed, stream
from rankr._support.types import Array, Seed
from rankr.precision.estimator import PrecisionEstimator
from rankr.precision.structured import Structured
from rankr.solvers.nodewise import scaled_lassos, threshold_gains

_SPLITS = 5
_THRESHOLDS = 200
_LEAST_EIGENVALUE = 0.05  # of Ω scaled to a unit diagonal


class ISEE(PrecisionEstimator):
    """The paper's estimator of a sparse Ω: the thresholded covariance of an estimate of XΩ.

    Parameters
    ----------
    random_state : int or None
        Fixes the splits of the rows that choose the threshold.

    Attributes
    ----------
    precision_ : array of shape (p, p)
        Ω, in the units of X.
    description_ : str
        What was fitted, in words.

    References
    ----------
    Fan and Lv (2016). Innovated scalable efficient estimation in ultra-large Gaussian graphical
    models. Annals of Statistics 44, 2098-2126.

    Examples
    --------
    >>> from rankr.precision import ISEE
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=500, p=20, signals=6, rho=0.5).sample(0)
    >>> omega = ISEE(random_state=0).fit(data.X).precision_
    >>> bool(omega[0, 1] < 0 < omega[0, 0])  # neighbours correlate
    True
    """

    def __init__(self, *, random_state: Seed = None) -> None:
        self.random_state = random_state

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        require_dense(Z.shape[1], "ISEE")
        innovated = _innovated(Z)
        # Thresholding on the correlation scale treats all entries alike.
        size = np.sqrt(np.mean(innovated**2, axis=0))
        rng = stream(resolve_seed(self.random_state), Stream.PRECISION)
        omega, threshold = _thresholded(innovated / size, rng)
        description = f"ISEE with threshold {threshold:.2g}"
        if cholesky(omega - _LEAST_EIGENVALUE * np.eye(len(omega))) is None:
            lift = _LEAST_EIGENVALUE - eigenvalue(omega, 0)
            omega[np.diag_indices_from(omega)] += lift
            description += f", made positive definite by raising its diagonal {lift:.0%}"
        omega *= np.outer(size, size)
        return Structured.of(omega), description


def _innovated(Z: Array) -> Array:
    """Return X̂, from each block's residuals E on all other columns: E(EᵀE/n)⁻¹."""
    n, p = Z.shape
    block = np.minimum(np.arange(p) // 2, max(p // 2 - 1, 0))
    tail = min(np.sqrt(n) / (2 * p * np.log(max(p, 2))), 0.25)  # the cap serves small p
    quantile = stats.t.isf(tail, n - 1)
    coef = scaled_lassos(Z.T @ Z / n, block, quantile / np.sqrt(n - 1 + quantile**2))
    residual = Z.T - sparse.csr_array(coef) @ Z.T
    last = 2 * block[-1]
    for E in (residual[:last].reshape(-1, 2, n), residual[None, last:]):
        ridge = 1e-4 * np.eye(E.shape[1])  # for a block whose columns are collinear
        E[:] = np.linalg.inv(E @ E.transpose(0, 2, 1) / n + ridge) @ E
    return residual.T


def _thresholded(X: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """Return XᵀX/n, cut where 90% of the rows best predict the other 10% in Frobenius norm."""
    n, whole = len(X), X.T @ X
    gains, n_held = np.zeros(_THRESHOLDS), max(n // 10, 1)
    for _ in range(_SPLITS):
        held = X[rng.permutation(n)[:n_held]]
        threshold_gains(whole, held.T @ held, n, n_held, 1 / _THRESHOLDS, gains)
    kept = np.cumsum(np.r_[0, gains[::-1]]).argmax()
    threshold = 1 - kept / _THRESHOLDS
    whole /= n
    whole[np.abs(whole) < threshold] = 0
    np.fill_diagonal(whole, 1)
    return whole, threshold
