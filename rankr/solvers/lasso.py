"""The lasso for any loss, with cross-validation.

The objective is glmnet's: the mean loss plus λ‖b‖₁, with a free intercept. X is in Fortran order,
with centred columns.
"""

from collections.abc import Iterator

import numpy as np

from rankr._support.types import Array
from rankr.solvers.descent import extrapolate
from rankr.solvers.fits import Fits, fits_for
from rankr.solvers.gram import gram_lasso_cv, is_tall
from rankr.solvers.losses import Logistic, Loss
from rankr.solvers.path import FINAL_TOL, PATH_TOL, Solution, ahead, best_on_path, penalty_grid

_LARGE = 500_000  # cells
_STEEP = 0.012  # the fall in the error, from one penalty to the next, that earns a step of stride
_LONGEST = 5


def lasso_grid(X: Array, y: Array) -> Array:
    return _grid(np.abs((y - y.mean()) @ X).max() / len(y))


def lasso(
    X: Array,
    y: Array | Loss,
    penalty: float,
    binary: bool = False,
    start: Solution | None = None,
    *,
    free: int = 0,
    scad: bool = False,
) -> Solution:
    """The solution at one penalty, to high accuracy. See :func:`lasso_cv`."""
    fits = fits_for(X, _loss(y, binary), None, free, scad)
    if start is not None:
        fits.start_from(start)
    fits.solve(penalty, FINAL_TOL)
    return fits.solution(penalty)


def lasso_cv(
    X: Array,
    y: Array | Loss,
    folds: Array | None,
    binary: bool = False,
    grid: Array | None = None,
    stop_early: bool = True,
    *,
    free: int = 0,
    scad: bool = False,
) -> Solution:
    """The solution at the penalty of least cross-validation error.

    With no folds, that error is estimated from the number of terms, which suits a tall table.
    The last ``free`` columns have no penalty. With ``scad`` it fades for large coefficients.
    """
    loss = _loss(y, binary)
    if type(loss) is Loss and not (free or scad or np.ptp(loss.weights)) and is_tall(X):
        grid = lasso_grid(X, loss.y) if grid is None else grid
        return gram_lasso_cv(X, loss.y, folds, grid, stop_early)
    fits = fits_for(X, loss, folds, free, scad)
    hurried = stop_early and grid is None and not scad and X.size >= _LARGE
    grid = _grid(fits.entry_penalty()) if grid is None else grid
    null = fits.held_out()
    best = best_on_path(_path(fits, grid, hurried), stop_early)
    penalised = best.coef[..., : X.shape[1] - free]
    if best.penalty == grid[0] and np.abs(penalised).max() < (1e-3 if free else 1e-12):
        penalised[:] = 0
        return best._replace(null=null)
    final = lasso(X, best.loss or loss, best.penalty, start=best, free=free, scad=scad)
    return final._replace(held_out=best.held_out, null=null)


def _grid(largest: float) -> Array:
    return penalty_grid(largest, count=100, ratio=1e-3)


def _loss(y: Array | Loss, binary: bool) -> Loss:
    return y if isinstance(y, Loss) else Logistic(y) if binary else Loss(y)


def _path(fits: Fits, grid: Array, hurried: bool) -> Iterator[tuple[float, Solution]]:
    """A hurried path predicts the next gradient, which keeps the working sets small, and skips
    penalties while the error falls steeply, since its minimum is then far off.
    """
    coef, gradient = fits.coef.copy(), fits.gradient.copy()
    visited, step, stride, last = [], 0, 1, 0.0
    while step < len(grid):
        visited.append(step)
        extrapolate(fits.coef, coef, onward := ahead(grid[visited], len(visited) - 1))
        if hurried:
            extrapolate(fits.gradient, gradient, onward)
        fits.solve(grid[step], PATH_TOL)
        losses = fits.held_out()
        error = fits.losses[0].weights @ losses
        yield error, fits.solution(grid[step])._replace(held_out=losses)
        fall = (last - error) / abs(last) / stride if hurried and last else 0
        stride = max(int(min(fall / _STEEP, _LONGEST, len(grid) - 1 - step)), 1)
        step, last = step + stride, error
