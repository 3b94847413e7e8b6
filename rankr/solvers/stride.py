"""Search the lasso's path on a coarser grid, to save time in large problems.

The search visits every other penalty, and fewer while the error falls steeply, since the minimum
is then far off. A parabola through the best three gives the penalty.
"""

from collections.abc import Iterator

import numpy as np

from rankr._support.types import Array
from rankr.solvers.descent import extrapolate
from rankr.solvers.fits import Fits
from rankr.solvers.path import Solution, ahead, best_on_path

_SHORTEST, _LONGEST = 2, 6
_STEEP = 0.01  # each such share of the error that a penalty takes off adds one to the stride


def hurried_best(fits: Fits, grid: Array) -> Solution:
    """Return the fit at the best penalty visited, with the penalty that the parabola gives."""
    steps: list[int] = []
    errors: list[float] = []

    def path() -> Iterator[tuple[float, Solution]]:
        coef, gradient, step = fits.coef.copy(), fits.gradient.copy(), 0
        while step < len(grid):
            steps.append(step)
            onward = ahead(grid[steps], len(steps) - 1)
            extrapolate(fits.coef, coef, onward)
            extrapolate(fits.gradient, gradient, onward)  # keeps the working sets small
            error, solution = fits.visit(grid[step])
            errors.append(error)
            yield error, solution
            step += max(min(_stride(steps, errors), len(grid) - 1 - step), 1)

    best, at = best_on_path(path(), pace=_SHORTEST), int(np.argmin(errors))
    if not 0 < at < len(steps) - 1:
        return best
    a, b, _ = np.polyfit(steps[at - 1 : at + 2], errors[at - 1 : at + 2], 2)
    vertex = np.clip(-b / max(2 * a, 1e-300), steps[at - 1], steps[at + 1])
    return best._replace(penalty=float(grid[round(vertex)]))


def _stride(steps: list[int], errors: list[float]) -> int:
    if len(steps) == 1:
        return 1
    fall = (errors[-2] - errors[-1]) / (abs(errors[-2]) + 1e-300) / (steps[-1] - steps[-2])
    return int(np.clip(1 + fall / _STEEP, _SHORTEST, _LONGEST))
