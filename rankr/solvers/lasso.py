"""The lasso and the logistic lasso, with cross-validation.

The objective is glmnet's: the mean of half the squared error, or of the negative log-likelihood,
plus λ‖b‖₁, with a free intercept. X is in Fortran order, with centred columns.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from rankr._memory import require_memory
from rankr._types import Array
from rankr.solvers.descent import descend, predict
from rankr.solvers.path import Solution, best_on_path, held_out_loss, penalty_grid, training_rows

_PATH_TOL = 1e-7  # relative to the variance of y; glmnet's default
_FINAL_TOL = 1e-15


def lasso_grid(X: Array, y: Array) -> Array:
    return penalty_grid(np.abs((y - y.mean()) @ X).max() / len(y), count=100, ratio=1e-3)


def lasso(
    X: Array, y: Array, penalty: float, binary: bool = False, start: Solution | None = None
) -> Solution:
    """The solution at one penalty, to high accuracy."""
    fits = (_Logistic if binary else _Gaussian)(X, y, None)
    if start is not None:
        fits.start_from(start)
    fits.solve(penalty, _FINAL_TOL)
    return fits.solution(penalty)


def lasso_cv(
    X: Array,
    y: Array,
    folds: Array,
    binary: bool = False,
    grid: Array | None = None,
    stop_early: bool = True,
) -> Solution:
    """The solution at the penalty of least cross-validation error."""
    grid = lasso_grid(X, y) if grid is None else grid
    best = best_on_path(_path(X, y, folds, binary, grid), stop_early)
    if best.penalty == grid[0] and np.abs(best.coef).max() < 1e-12:
        return best._replace(coef=np.zeros(X.shape[1]))
    return lasso(X, y, best.penalty, binary, start=best)


def _path(
    X: Array, y: Array, folds: Array, binary: bool, grid: Array
) -> Iterator[tuple[float, Solution]]:
    fits = (_Logistic if binary else _Gaussian)(X, y, folds)
    previous = fits.coef
    for step, penalty in enumerate(grid):
        current = fits.coef.copy()
        if step >= 2:
            # The path is nearly linear in λ, so its last segment predicts the next point.
            change = current - np.pad(previous, [(0, 0), (0, current.shape[1] - previous.shape[1])])
            ahead = current + change * (penalty - grid[step - 1]) / (
                grid[step - 1] - grid[step - 2]
            )
            fits.coef[:] = np.where(ahead * current > 0, ahead, 0)
        previous = current
        fits.solve(penalty, _PATH_TOL)
        yield held_out_loss(fits.eta, y, folds, binary).mean(), fits.solution(penalty)


class _Fits:
    """All folds' fits, on one working set of columns that grows until no other can enter."""

    def __init__(self, X: Array, y: Array, folds: Array | None) -> None:
        self.X, self.y = X, y
        self.rows = training_rows(folds, len(y))
        self.weights = self.rows / self.rows.sum(axis=1, keepdims=True)
        self.mean = self.weights @ y
        self.variance = y.var()
        self.columns = np.empty(0, dtype=np.int64)
        self.coef = np.empty((len(self.rows), 0))
        self.intercept = self.mean.copy()
        self.eta = np.empty(0)
        self.gradient = (self.weights * (y - self.mean[:, None])) @ X

    def start_from(self, start: Solution) -> None:
        self._extend(np.flatnonzero(start.coef))
        self.coef[:], self.intercept[:] = start.coef[self.columns], start.intercept
        self.gradient[:] = 0

    def solve(self, penalty: float, tol: float) -> None:
        entering = self._outside_above(0.98 * penalty)  # a margin that often saves a second pass
        while True:
            if len(entering):
                self._extend(entering)
            residual = self._fit_working_set(penalty, tol * self.variance)
            self.gradient = (self.weights * residual) @ self.X
            if not len(entering := self._outside_above(penalty)):
                return

    def solution(self, penalty: float) -> Solution:
        coef = np.zeros(self.X.shape[1])
        coef[self.columns] = self.coef[0]
        return Solution(coef, float(self.intercept[0]), float(penalty))

    def _outside_above(self, level: float) -> Array:
        size = np.abs(self.gradient).max(axis=0)
        size[self.columns] = 0
        above = np.flatnonzero(size > level)
        # One strong factor can lift thousands of columns over the level; a few of them absorb it.
        return above[np.argsort(-size[above], kind="stable")[: max(100, len(self.columns))]]

    def _extend(self, entering: Array) -> None:
        self.columns = np.concatenate([self.columns, entering])
        self.coef = np.hstack([self.coef, np.zeros((len(self.coef), len(entering)))])

    def _fit_working_set(self, penalty: float, tol: float) -> Array:
        """Update ``coef``, ``intercept`` and ``eta``, and return the residuals."""
        raise NotImplementedError


class _Gaussian(_Fits):
    """Each fold's Gram matrix is the whole one less the fold's own part."""

    def __init__(self, X: Array, y: Array, folds: Array | None) -> None:
        super().__init__(X, y, folds)
        self.blocks = [np.flatnonzero(~rows) for rows in self.rows[1:]] or [np.arange(len(y))]
        self.linear = self.gradient.copy()
        self.centres = self.weights @ X
        self.gram = np.empty((len(self.rows), 0, 0))

    def _extend(self, entering: Array) -> None:
        old = len(self.columns)
        super()._extend(entering)
        size, count = len(self.columns), len(self.rows)
        if size > self.gram.shape[1]:
            room = min(max(3 * size // 2, 256), self.X.shape[1])
            require_memory(8 * count * room**2, "The lasso", "Use split=True with max_screened.")
            gram, self.gram = self.gram, np.empty((count, room, room))
            self.gram[:, :old, :old] = gram[:, :old, :old]
        parts = np.empty((len(self.blocks), size - old, size))
        for part, rows in zip(parts, self.blocks, strict=True):
            block = self.X.T[self.columns[:, None], rows]
            np.matmul(block[old:], block.T, out=part)
        whole = parts.sum(axis=0)
        centres = self.centres[:, self.columns]
        new = self.gram[:, old:size, :size]
        new[:] = whole
        new[1:] -= parts[: count - 1]
        new /= self.rows.sum(axis=1)[:, None, None]
        new -= centres[:, old:, None] * centres[:, None, :]
        self.gram[:, :old, old:size] = new[:, :, :old].transpose(0, 2, 1)

    def _fit_working_set(self, penalty: float, tol: float) -> Array:
        linear = self.linear.take(self.columns, axis=1)
        for k, coef in enumerate(self.coef):
            descend(self.gram[k], linear[k], coef, penalty, tol)
        self.intercept = self.mean - (self.centres[:, self.columns] * self.coef).sum(axis=1)
        self.eta = predict(self.X, self.columns, self.coef) + self.intercept[:, None]
        return self.y - self.eta


class _Logistic(_Fits):
    """Proximal Newton: each step is a weighted lasso on the fold's own active columns."""

    def __init__(self, X: Array, y: Array, folds: Array | None) -> None:
        super().__init__(X, y, folds)
        self.intercept = logit(self.mean.clip(1e-5, 1 - 1e-5))

    def solve(self, penalty: float, tol: float) -> None:
        self.tried = self.coef != 0
        super().solve(penalty, tol)
        while ((np.abs(self.gradient[:, self.columns]) > penalty) & ~self.tried).any():
            super().solve(penalty, tol)

    def _fit_working_set(self, penalty: float, tol: float) -> Array:
        tried = np.abs(self.gradient[:, self.columns]) > 0.95 * penalty
        tried[:, : self.tried.shape[1]] |= self.tried
        self.tried = tried
        for k, active in enumerate(tried):
            self.coef[k, active], self.intercept[k] = self._newton(k, active, penalty, tol)
        self.eta = predict(self.X, self.columns, self.coef) + self.intercept[:, None]
        return self.y - expit(self.eta)

    def _newton(self, k: int, active: Array, penalty: float, tol: float) -> tuple[Array, float]:
        X, weights = self.X[:, self.columns[active]], self.weights[k]
        coef, intercept = self.coef[k, active], self.intercept[k]
        eta = X @ coef + intercept
        for _ in range(100):
            probability = expit(eta)
            curvature = weights * np.maximum(probability * (1 - probability), 1e-5)
            residual = weights * (self.y - probability)
            centre = curvature @ X / curvature.sum()
            scaled = (X - centre) * np.sqrt(curvature)[:, None]
            gram = np.ascontiguousarray(scaled.T @ scaled)
            new = coef.copy()
            descend(gram, gram @ coef + residual @ X - centre * residual.sum(), new, penalty, tol)
            shift = residual.sum() / curvature.sum() - centre @ (new - coef)
            change = X @ (new - coef) + shift
            # Far from the solution the quadratic model overshoots, so long steps are shortened.
            step = min(1.0, 4 / max(np.abs(change).max(), 1e-300))
            coef, intercept = coef + step * (new - coef), intercept + step * shift
            eta += step * change
            if curvature @ change**2 <= max(np.sqrt(tol * self.variance), 10 * tol):
                break  # convergence is quadratic: the next step would be about tol
        return coef, intercept
