"""The choice of s, where D = diag(s) must satisfy 0 ≺ D ≺ 2Σ.

The larger s_j is, the less a knockoff resembles its feature.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import eigsh

from rankr._support.linalg import cholesky, eigenvalue, inverse, inverse_from
from rankr._support.types import Array

_INSIDE = 1 - 1e-4  # keeps 2Σ − D away from singular


def paper_eigenvalue(omega: Array) -> Array:
    """Return s_j = 1/Λmax(Ω)."""
    p = len(omega)
    if p < 100:
        return np.full(p, 1 / eigenvalue(omega, -1))
    start = np.random.default_rng(0).standard_normal(p)
    return np.full(p, 1 / eigsh(omega, 1, which="LA", v0=start, tol=1e-6)[0][0])


def equicorrelated(omega: Array) -> Array:
    """Return the largest s that is equal for all features, on the correlation scale."""
    omega, variance = _on_correlation_scale(omega)
    return variance * min(1, 2 * _INSIDE / eigenvalue(omega, -1))


def max_entropy(omega: Array) -> Array:
    """Maximise Σ log s_j + log det(2Σ − D)."""
    return _newton(omega, first_guess(omega), _Entropy, 1e-3)


def mvr(omega: Array) -> Array:
    """Minimise the trace of the precision of (X, X̃), on the correlation scale."""
    omega, variance = _on_correlation_scale(omega)
    return variance * _newton(omega, max_entropy(omega), _Trace, 1e-6)


def sdp(omega: Array) -> Array:
    """Maximise Σ s_j with s_j ≤ 1 on the correlation scale, by a barrier method."""
    omega, variance = _on_correlation_scale(omega)
    s = 0.9 * np.minimum(first_guess(omega), 1)
    for gain in np.geomspace(1, 1e4, 7) / s.mean():
        s = _newton(omega, s, partial(_Barrier, gain=gain), 0.1 / len(s))
    return variance * s


S_METHODS = {
    "max_entropy": max_entropy,
    "eigenvalue": paper_eigenvalue,
    "equicorrelated": equicorrelated,
    "mvr": mvr,
    "sdp": sdp,
}


def first_guess(omega: Any) -> Array:
    """Return the maximum-entropy s to second order in the partial correlations.

    With m = 2/s − diag Ω, the optimum has m_j ≈ Ω_jj + 2 Σ_k Ω_jk²/m_k over k ≠ j.
    """
    diagonal, squares = omega.diagonal(), omega * omega
    m = diagonal
    for _ in range(12):
        m = np.sqrt(m * (diagonal + 2 * (squares @ (1 / m) - diagonal**2 / m)))
    return 2 / (diagonal + m)


def slack_root(omega: Array, s: Array) -> Array | None:
    """Return the Cholesky factor of 2D⁻¹ − Ω, which exists just when s is feasible."""
    slack = -omega
    slack[np.diag_indices_from(slack)] += 2 / s
    return cholesky(slack)


def _on_correlation_scale(omega: Array) -> tuple[Array, Array]:
    scale = np.sqrt(inverse(omega).diagonal())
    return omega * np.outer(scale, scale), scale**2


def _inverse_slack(s: Array, factor: Array) -> Array:
    """Return (2Σ − D)⁻¹ = 2D⁻¹(2D⁻¹ − Ω)⁻¹D⁻¹ − D⁻¹, which needs no Σ."""
    M = inverse_from(factor)
    M *= 2 / s
    M /= s[:, None]
    M[np.diag_indices_from(M)] -= 1 / s
    return M


class _Entropy:
    """The objective is to be minimised, and is held at an s whose ``slack_root`` is given."""

    size = 1.0  # the scale of one feature's share of the objective

    def __init__(self, s: Array, factor: Array) -> None:
        self.s, self.factor = s, factor
        self.value = -2 * np.log(s).sum() - 2 * np.log(factor.diagonal()).sum()

    def derivatives(self) -> tuple[Array, Array, Array]:
        """Return the gradient, and the Hessian as a matrix plus a diagonal."""
        M = _inverse_slack(self.s, self.factor)
        return M.diagonal() - 1 / self.s, M * M, self.s**-2


class _Barrier(_Entropy):
    def __init__(self, s: Array, factor: Array, gain: float) -> None:
        super().__init__(s, factor)
        self.gain = gain
        self.value += np.inf if s.max() >= 1 else -np.log1p(-s).sum() - gain * s.sum()

    def derivatives(self) -> tuple[Array, Array, Array]:
        gradient, matrix, diagonal = super().derivatives()
        return gradient + 1 / (1 - self.s) - self.gain, matrix, diagonal + (1 - self.s) ** -2


class _Trace(_Entropy):
    def __init__(self, s: Array, factor: Array) -> None:
        self.s, self.M = s, _inverse_slack(s, factor)
        self.value = (1 / s).sum() + self.M.trace()
        self.size = float(np.median(1 / s))

    def derivatives(self) -> tuple[Array, Array, Array]:
        square = self.M @ self.M.T
        return square.diagonal() - self.s**-2, 2 * self.M * square, 2 * self.s**-3


def _newton(omega: Array, s: Array, objective: Callable[..., _Entropy], tol: float) -> Array:
    """Take damped, feasible Newton steps until one gains under ``tol`` for each feature."""

    def at(s: Array) -> _Entropy | None:
        factor = slack_root(omega, s) if s.min() > 0 else None
        return None if factor is None else objective(s, factor)

    while (point := at(s)) is None:
        s = 0.6 * s
    for _ in range(100):
        gradient, hessian, ridge = point.derivatives()
        hessian[np.diag_indices_from(hessian)] += ridge
        if (factor := cholesky(hessian)) is None:
            break
        step = -linalg.cho_solve((factor, False), gradient, check_finite=False)
        gain = -gradient @ step
        for length in 0.5 ** np.arange(30):
            trial = at(point.s + length * step)
            if trial is not None and trial.value <= point.value - 0.1 * length * gain:
                point = trial
                break
        else:
            break
        if gain < tol * len(s) * point.size:
            break
    return point.s
