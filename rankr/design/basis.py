"""The one spline basis for the curved effect of a column (specification, "Curves")."""

import numpy as np

from rankr._support.threads import blocks, for_each
from rankr._support.types import Array

CURVES = 4  # with the linear term, R's ns(x, 5)
MOST_CURVED = 5000  # columns; a table with more has curves for the likeliest fifth of this many
_ROUNDING = 1e-11  # of a curve's size: what is left of one that the earlier ones already span


def spline_curves(rows: Array, dtype: type = float) -> Array:
    """Return the curves, of shape (m, CURVES, n), of variables of shape (m, n).

    With a constant and the variable they span its natural cubic splines. They have unit variance,
    and are orthogonal to those two and to each other. A variable with v distinct values has at
    most v − 2 curves, and the rest are zero. So are all curves where the variable is NaN.
    """
    curves: Array = np.empty((len(rows), CURVES, rows.shape[1]), dtype)

    def fill(block: slice) -> None:
        curves[block] = _curves(rows[block])

    for_each(fill, blocks(len(rows), 8 * CURVES * rows.shape[1], least=1))
    return curves


def _curves(rows: Array) -> Array:
    knots, distinct = _knots(rows)
    seen = ~np.isnan(rows)
    rows = np.where(seen, rows, knots[:, :1])
    basis = np.zeros((2 + CURVES, *rows.shape))
    basis[0] = _orthonormal(1.0 * seen, basis[:0])
    basis[1] = _orthonormal(rows * seen, basis[:1])
    last = _truncated_cube(rows, knots, CURVES)
    for k in range(min(CURVES, distinct.max() - 2)):
        curve = _orthonormal(_truncated_cube(rows, knots, k) - last, basis[: 2 + k])
        basis[2 + k] = curve * (k < distinct - 2)[:, None]
    return basis[2:].swapaxes(0, 1)


def _knots(rows: Array) -> tuple[Array, Array]:
    """Return evenly spaced quantiles of each variable's distinct values, and their number."""
    ordered = np.sort(rows, axis=1)
    spans = np.fmax.reduce(ordered, axis=1, keepdims=True) - ordered[:, :1]
    is_new = np.diff(ordered, axis=1, prepend=-np.inf) > _ROUNDING * spans
    distinct = is_new.sum(axis=1)
    values = ordered[is_new]
    firsts = np.cumsum(distinct) - distinct
    positions = firsts[:, None] + np.outer(distinct - 1, np.linspace(0, 1, CURVES + 2))
    return np.interp(positions, np.arange(len(values)), values), distinct


def _truncated_cube(rows: Array, knots: Array, k: int) -> Array:
    """Return (x − knot_k)₊³ / (last knot − knot_k), whose differences are natural splines."""
    beyond = np.maximum(rows - knots[:, [k]], 0)
    width = np.maximum(knots[:, [-1]] - knots[:, [k]], np.finfo(float).tiny)
    return beyond * beyond * (beyond / width)


def _orthonormal(rows: Array, earlier: Array) -> Array:
    """Take one step of Gram-Schmidt for each variable, against its earlier terms, in place."""
    size = _root_mean_square(rows)
    for term in earlier:
        rows -= term * (np.einsum("jn,jn->j", term, rows) / rows.shape[1])[:, None]
    left = _root_mean_square(rows)
    return rows / np.where(left > _ROUNDING * size, left, np.inf)[:, None]


def _root_mean_square(rows: Array) -> Array:
    return np.sqrt(np.einsum("jn,jn->j", rows, rows) / rows.shape[1])
