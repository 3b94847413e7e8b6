"""The cross-validated paths of the lasso and GAMSEL share these parts.

A path solves K + 1 problems side by side: problem 0 uses all rows, and problem k + 1 leaves out
fold k. One matrix product then gives the gradients of them all.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.solvers.losses import Loss

PATH_TOL = 1e-7  # relative to the variance of y; glmnet's default
FINAL_TOL = 1e-15  # of the fit that is chosen
_LOOSEST = 0.01  # of the penalty: how far a gradient may be from its optimal value
_ROUNDING = 1e-6  # of the response's standard deviation: a gradient that counts as 0

UNCONVERGED = (
    "The lasso did not converge, so this result may differ from that of the exact fit. The usual "
    "causes are columns that nearly repeat each other, and classes that are separated."
)


class Solution(NamedTuple):
    """This is the fit at one penalty. With several channels, ``coef`` has a row for each."""

    coef: Array
    intercept: Any  # a number, or an entry for each of several channels
    penalty: float
    held_out: Array | None = None  # each row's deviance under the fit that did not see it
    null: Array | None = None  # the same with no features
    loss: Loss | None = None  # with any parameters of its own as they were fitted
    converged: bool = True

    @property
    def error(self) -> float:
        """Return the held-out deviance as a share of the null deviance."""
        assert self.loss is not None
        return float(self.loss.weights @ self.held_out / (self.loss.weights @ self.null + 1e-300))


def is_optimal(
    gradient: Array, coef: Array, penalties: Array, penalty: float, scale: float
) -> bool:
    """Check the lasso's optimality conditions, for a response of variance ``scale``."""
    beyond = np.abs(gradient) - penalties
    violation = np.where(coef == 0, beyond, np.abs(gradient - np.sign(coef) * penalties))
    return bool(violation.max() <= _LOOSEST * penalty + _ROUNDING * np.sqrt(scale))


def penalty_grid(largest: float, count: int, ratio: float) -> Array:
    # The floor keeps the grid positive when y is orthogonal to every column.
    return max(largest, 1e-12) * np.geomspace(1, ratio, count)


def ahead(grid: Array, step: int) -> float:
    """Return the ratio of this step in λ to the last, by which to extrapolate the coefficients."""
    return (grid[step] - grid[step - 1]) / (grid[step - 1] - grid[step - 2]) if step > 1 else 0.0


def training_rows(folds: Array | None, n: int) -> Array:
    """Return a (K + 1, n) mask of the rows that each problem is fitted to."""
    if folds is None:
        return np.ones((1, n), dtype=bool)
    return folds != np.arange(-1, folds.max() + 1)[:, None]


def best_on_path(
    path: Iterable[tuple[float, Solution]], stop_early: bool = True, pace: int = 1
) -> Solution:
    """Return the solution with the least error. ``stop_early`` leaves the path once errors rise.

    Each step passes ``pace`` penalties of the grid.
    """
    steps = iter(path)
    least, best = next(steps)
    since = 0
    for error, solution in steps:
        since += pace
        if error < least:
            least, best, since = error, solution, 0
        elif stop_early and (since >= 15 or (since >= 5 and error > 1.03 * least)):
            break
    return best
