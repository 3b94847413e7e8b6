"""Fit and cross-validate the lasso for any loss.

The objective is glmnet's: the mean loss plus λ‖b‖₁, with an unpenalised intercept. X is in
Fortran order, with centred columns.
"""

from collections.abc import Iterator

import numpy as np

from rankr._support.types import Array
from rankr.solvers.descent import extrapolate
from rankr.solvers.fits import Fits, fits_for
from rankr.solvers.gram import gram_lasso_cv, suits_gram
from rankr.solvers.losses import Loss
from rankr.solvers.path import FINAL_TOL, Solution, ahead, best_on_path, penalty_grid
from rankr.solvers.stride import hurried_best

_WORTH_HURRYING, _ALWAYS_HURRIED = 500_000, 2**24  # cells


def lasso_grid(X: Array, y: Array) -> Array:
    return _grid(np.abs((y - y.mean()) @ X).max() / len(y))


def lasso(
    X: Array,
    loss: Loss,
    penalty: float,
    n_unpenalised: int = 0,
    scad: bool = False,
    start: Solution | None = None,
) -> Solution:
    """Solve at one penalty, to high accuracy. ``lasso_cv`` describes the options."""
    fits = fits_for(X, loss, None, n_unpenalised, scad)
    if start is not None:
        fits.start_from(start)
    fits.solve(penalty, FINAL_TOL)
    return fits.solution(penalty)._replace(converged=fits.has_converged(penalty))


def lasso_cv(
    X: Array,
    loss: Loss,
    folds: Array | None,
    grid: Array | None = None,
    stop_early: bool = True,
    *,
    n_unpenalised: int = 0,
    scad: bool = False,
    hurry: bool = False,
) -> Solution:
    """Solve at the penalty with the least cross-validation error.

    With no folds, that error is estimated from the number of terms, which suits a tall table.
    The last ``n_unpenalised`` columns have no penalty. With ``scad``, large effects have less.
    A very large problem skips some of the penalties, and so does a large one with ``hurry``.
    """
    if type(loss) is Loss and not (n_unpenalised or scad or np.ptp(loss.weights)) and suits_gram(X):
        grid = lasso_grid(X, loss.y) if grid is None else grid
        return gram_lasso_cv(X, loss.y, folds, grid, stop_early)
    fits = fits_for(X, loss, folds, n_unpenalised, scad)
    large = X.size >= (_WORTH_HURRYING if hurry else _ALWAYS_HURRIED)
    hurried = large and stop_early and grid is None and not scad
    grid = _grid(fits.entry_penalty()) if grid is None else grid
    null = fits.held_out()
    best = hurried_best(fits, grid) if hurried else best_on_path(_path(fits, grid), stop_early)
    penalised = best.coef[..., : X.shape[1] - n_unpenalised]
    if best.penalty == grid[0] and np.abs(penalised).max() < (1e-3 if n_unpenalised else 1e-12):
        penalised[:] = 0
        return best._replace(null=null)
    final = lasso(X, best.loss or loss, best.penalty, n_unpenalised, scad, start=best)
    return final._replace(held_out=best.held_out, null=null)


def _grid(largest: float) -> Array:
    return penalty_grid(largest, count=100, ratio=1e-3)


def _path(fits: Fits, grid: Array) -> Iterator[tuple[float, Solution]]:
    previous = fits.coef.copy()
    for step, penalty in enumerate(grid):
        extrapolate(fits.coef, previous, ahead(grid, step))
        yield fits.visit(penalty)
