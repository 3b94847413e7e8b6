"""Take one proximal Newton step, which solves a weighted lasso on a working set."""

import numpy as np

from rankr._support.types import Array
from rankr.solvers.descent import predict, sweeps
from rankr.solvers.jit import kernel

_ROWS = 512


@kernel
def newton_step(
    Xt: Array, columns: Array, residual: Array, curvature: Array, penalty: Array, tol: float,
    centre: Array, coef: Array, eta: Array,
) -> tuple[float, float]:  # fmt: skip
    """Update ``coef`` and ``eta``. Return the intercept's change and the size of the step.

    ``centre`` is workspace, with an entry for each row of Xt.
    """
    m, n = len(columns), len(eta)
    total = pull = 0.0
    for i in range(n):
        total, pull = total + curvature[i], pull + residual[i]
    total = max(total, 1e-300)
    gram, linear, new, change = np.empty((m, m)), np.empty(m), np.empty(m), np.empty(n)
    for j in range(m):
        x, mean, slope = Xt[columns[j]], 0.0, 0.0
        for i in range(n):
            mean, slope = mean + curvature[i] * x[i], slope + residual[i] * x[i]
        centre[columns[j]] = mean / np.sqrt(total)
        linear[j] = slope - mean / total * pull
        new[j] = coef[j]
    _covariances(Xt, curvature, centre, columns, gram)
    for j in range(m):
        for k in range(m):
            linear[j] += gram[j, k] * coef[k]
    sweeps(gram, linear, new, penalty, tol, np.zeros((2, m), np.int64), np.empty((m + 2, m)))

    shift = pull / total
    for j in range(m):
        new[j] -= coef[j]
        shift -= centre[columns[j]] / np.sqrt(total) * new[j]
    predict(Xt, columns, new, shift, change)
    largest, size = 1e-300, 0.0
    for i in range(n):
        largest, size = max(largest, abs(change[i])), size + curvature[i] * change[i] ** 2
    # Far from the solution the quadratic model overshoots, so long steps are shortened.
    step = min(1.0, 4 / largest)
    for j in range(m):
        coef[j] += step * new[j]
    for i in range(n):
        eta[i] += step * change[i]
    return step * shift, size


@kernel
def _covariances(Xt: Array, weights: Array, centre: Array, columns: Array, gram: Array) -> None:
    """Fill in the weighted covariances of these columns."""
    n, size = len(weights), len(columns)
    for j in range(size):
        for i in range(j + 1):
            gram[j, i] = -centre[columns[j]] * centre[columns[i]]
    weighted = np.zeros((4, _ROWS))
    a, b, c, d = weighted[0], weighted[1], weighted[2], weighted[3]
    for start in range(0, n, _ROWS):
        stop = min(start + _ROWS, n)
        for first in range(0, size, 4):  # four at a time, so that each column is read less often
            last = min(first + 4, size)
            for j in range(first, last):
                x, w, out = Xt[columns[j]][start:stop], weights[start:stop], weighted[j - first]
                for r in range(len(x)):
                    out[r] = w[r] * x[r]
            for i in range(last):
                x, sa, sb, sc, sd = Xt[columns[i]][start:stop], 0.0, 0.0, 0.0, 0.0
                for r in range(len(x)):
                    sa += a[r] * x[r]
                    sb += b[r] * x[r]
                    sc += c[r] * x[r]
                    sd += d[r] * x[r]
                sums = (sa, sb, sc, sd)
                for j in range(max(first, i), last):
                    gram[j, i] += sums[j - first]
    for i in range(size):
        for j in range(i + 1, size):
            gram[i, j] = gram[j, i]
