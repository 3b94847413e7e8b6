"""Fit GAMSEL (Chouldechova and Hastie 2015) by block coordinate descent.

The objective is

    loss + λ Σ (γ|α_j| + (1 − γ) w_j ‖β_j‖_D*) + ½ Σ ψ_j β_jᵀD_jβ_j,

where the loss is half the residual sum of squares, or the negative log-likelihood. Feature j's
fit is U_j θ_j with θ_j = α_j e₁ + β_j. Only θ is stored, since its best split has a closed form.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats
from scipy.special import logit

from rankr._support.types import Array
from rankr.row_design import RowDesign
from rankr.solvers.jit import kernel
from rankr.solvers.losses import Logistic, Loss
from rankr.solvers.path import (
    FINAL_TOL,
    PATH_TOL,
    Solution,
    best_on_path,
    penalty_grid,
    training_rows,
)
from rankr.solvers.splines import Bases


def gamsel_grid(bases: Bases, y: Array, gamma: float) -> Array:
    """Return 50 decreasing penalties, from the smallest that leaves every feature out."""
    gradient = bases.U @ (y - y.mean()).astype(bases.U.dtype)
    largest = _entry_penalties(gradient[None], bases.d, bases.weight, gamma).max()
    return penalty_grid(largest, count=50, ratio=0.01)


def gamsel(
    bases: Bases,
    y: Array,
    penalty: float,
    gamma: float,
    binary: bool = False,
    start: Solution | None = None,
    weights: Array | None = None,
) -> Solution:
    """Solve at one penalty, to high accuracy. The result's ``coef`` is θ, shaped (p, degree)."""
    fits = _Fits(bases, y, None, gamma, binary, weights)
    if start is not None:
        fits.theta[0], fits.intercept[0], fits.entry[:] = start.coef, start.intercept, 0
    fits.solve(penalty, FINAL_TOL)
    return Solution(fits.theta[0], float(fits.intercept[0]), float(penalty))


def gamsel_cv(
    bases: Bases,
    y: Array,
    folds: Array,
    gamma: float,
    binary: bool = False,
    weights: Array | None = None,
) -> Solution:
    """Solve at the penalty with the least cross-validation error, trimmed by 1% as in R."""
    fits, grid = _Fits(bases, y, folds, gamma, binary, weights), gamsel_grid(bases, y, gamma)
    loss = (Logistic if binary else Loss)(y, RowDesign(weights))

    def path() -> Iterator[tuple[float, Solution]]:
        for penalty in grid * np.sqrt(fits.share[0]):
            fits.solve(penalty, PATH_TOL)
            losses = loss.deviances(fits.eta[None, folds + 1, np.arange(len(y))])
            best = Solution(fits.theta[0].copy(), float(fits.intercept[0]), penalty, losses)
            yield stats.trim_mean(losses * loss.weights, 0.01), best

    best = best_on_path(path())._replace(null=loss.deviances(loss.start()[:, None]), loss=loss)
    if best.penalty == grid[0] and weights is None:
        return best._replace(coef=np.zeros_like(best.coef))
    final = gamsel(bases, y, best.penalty, gamma, binary, best, weights)
    return best._replace(coef=final.coef, intercept=final.intercept)


class _Fits:
    """The fits of all folds share the bases. A fold's held-out rows have a residual of 0."""

    def __init__(
        self,
        bases: Bases,
        y: Array,
        folds: Array | None,
        gamma: float,
        binary: bool,
        weights: Array | None,
    ) -> None:
        self.bases, self.y, self.gamma, self.binary = bases, y, gamma, binary
        self.weight = bases.weight
        self.rows = training_rows(folds, len(y)).astype(float)
        if weights is not None:  # at most 1, which bounds the curvature
            self.rows *= weights / weights.max()
        self.share = self.rows.mean(axis=1)
        mean = self.rows @ y / self.rows.sum(axis=1)
        self.intercept = logit(mean.clip(1e-5, 1 - 1e-5)) if binary else mean
        self.theta = np.zeros((len(mean), *bases.d.shape))
        self.eta = np.empty_like(self.rows)
        self.residual = self.rows * (y - mean[:, None])
        # Along a path the gradient only picks working sets, so single precision will do.
        dtype = bases.U.dtype if folds is None else np.float32
        self.scanned = bases.U.reshape(-1, len(y)).astype(dtype, copy=False)
        self._screen()

    def solve(self, penalty: float, tol: float) -> None:
        U, d, psi, degree = self.bases
        tol *= len(self.y) * self.y.var()
        active = np.zeros(self.entry.shape, dtype=bool)
        entering = self.theta.any(axis=2) | (self.entry > 0.97 * penalty)
        pending = np.arange(len(active))
        while len(pending):
            active |= entering
            for k in pending:
                # A fold's penalties are those of bases rescaled to unit norm on its own rows.
                level = penalty * np.sqrt(self.share[k])
                self.intercept[k] = _descend(
                    U, d, degree, psi * self.share[k], level * self.gamma,
                    level * (1 - self.gamma) * self.weight, self.y, self.rows[k], self.binary,
                    np.flatnonzero(active[k]), tol,
                    self.intercept[k], self.theta[k], self.eta[k], self.residual[k],
                )  # fmt: skip
            self._screen()
            entering = (self.entry > penalty) & ~active
            pending = np.flatnonzero(entering.any(axis=1))

    def _screen(self) -> None:
        gradient = self.scanned @ self.residual.astype(self.scanned.dtype).T
        gradient = gradient.T.reshape(self.theta.shape)
        entry = _entry_penalties(gradient, self.bases.d, self.weight, self.gamma)
        self.entry = entry / np.sqrt(self.share)[:, None]


def _entry_penalties(gradient: Array, d: Array, weight: Array, gamma: float) -> Array:
    """Return the λ below which a feature at zero, with this gradient, enters the model."""
    inverse = np.divide(1, d, out=np.zeros_like(d), where=d > 0)
    curved = np.sqrt(np.einsum("kjm,kjm,jm->kj", gradient, gradient, inverse))
    return np.maximum(np.abs(gradient[..., 0]) / gamma, curved / ((1 - gamma) * weight))


@kernel
def _descend(
    U: Array, d: Array, degree: Array, psi: Array, a: float, b: Array,
    y: Array, rows: Array, binary: bool, active: Array, tol: float,
    intercept: float, theta: Array, eta: Array, residual: Array,
) -> float:  # fmt: skip
    """Sweep over the active features, update the last three arguments, and return the intercept.

    The loss curves by at most 1 along an orthonormal basis, or ¼ for the logistic loss, so each
    step minimises an upper bound of the objective exactly.
    """
    n, reach = len(y), 4.0 if binary else 1.0
    z = np.empty(U.shape[1])
    eta[:] = intercept
    for j in active:
        for m in range(degree[j]):
            value = theta[j, m]
            for i in range(n):
                eta[i] += value * U[j, m, i]
    largest = np.inf
    for sweep in range(10_001):
        for i in range(n):
            residual[i] = rows[i] * (y[i] - (1 / (1 + np.exp(-eta[i])) if binary else eta[i]))
        if largest <= tol or sweep == 10_000:
            break
        shift = reach * residual.sum() / rows.sum()
        intercept += shift
        largest = n * shift**2
        for i in range(n):
            eta[i] += shift
            residual[i] -= rows[i] * shift / reach
        for j in active:
            size = degree[j]
            for m in range(size):
                slope = 0.0
                for i in range(n):
                    slope += U[j, m, i] * residual[i]
                z[m] = theta[j, m] + reach * slope
            _shrink(z, size, d[j], reach * psi[j], reach * a, reach * b[j])
            for m in range(size):
                step = z[m] - theta[j, m]
                if step != 0:
                    theta[j, m] = z[m]
                    largest = max(largest, step * step)
                    pull = step / reach
                    for i in range(n):
                        eta[i] += step * U[j, m, i]
                        residual[i] -= pull * rows[i] * U[j, m, i]
    return intercept


@kernel
def _shrink(z: Array, size: int, d: Array, psi: float, a: float, b: float) -> None:
    """Replace z by the θ that minimises ½‖z − θ‖² + a|α| + b‖β‖_D* + ½ψβᵀDβ."""
    t = _norm(z, 0, size, d, psi, b, 1.0)
    pull = abs(z[0]) * b / (t + b)
    if pull > a:  # α is the cheaper way to fit the linear term, which fixes β₁/t at a/b
        t, pull = _norm(z, 1, size, d, psi, b, 1 - (a / b) ** 2), a
    z[0] = 0.0 if t == 0 and abs(z[0]) <= a else z[0] - np.copysign(pull, z[0])
    for m in range(1, size):
        z[m] *= t / (t * (1 + psi * d[m]) + b * d[m])


@kernel
def _norm(z: Array, first: int, size: int, d: Array, psi: float, b: float, target: float) -> float:
    """Find t = ‖β‖_D* with Σ d·z²/(t(1 + ψd) + b·d)² = target, by Newton on the sum's power −½."""
    t = 0.0
    for _ in range(100):
        value, slope = 0.0, 0.0
        for m in range(first, size):
            rate = 1 + psi * d[m] if m else 1.0
            inverse = 1 / (t * rate + b * d[m])
            term = d[m] * (z[m] * inverse) ** 2
            value, slope = value + term, slope + term * rate * inverse
        if value <= target * (1 + 1e-12):
            break
        t += value * (np.sqrt(value / target) - 1) / slope
    return t
