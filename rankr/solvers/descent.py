"""Coordinate descent for an L1-penalised quadratic, given its Gram matrix."""

import numpy as np

from rankr._types import Array
from rankr.solvers.jit import kernel

_MAX_SWEEPS = 10_000


@kernel
def descend(gram: Array, linear: Array, coef: Array, penalty: float, tol: float) -> None:
    """Minimise ½ bᵀGb − cᵀb + penalty·‖b‖₁ in place, from ``coef``.

    ``gram`` may be larger than the problem; its leading block is G. Sweeps end when no step has
    G_jj·Δb_j² above ``tol``, which is glmnet's rule.
    """
    m = len(coef)
    active = np.empty(m, np.int64)
    inside = np.zeros(m, np.bool_)
    size = 0
    while True:
        slope = linear.copy()
        for j in range(m):
            if coef[j] != 0:
                row, value = gram[j], coef[j]
                for i in range(m):
                    slope[i] -= value * row[i]
        before = size
        for j in range(m):
            if not inside[j] and (coef[j] != 0 or (abs(slope[j]) > penalty and gram[j, j] > 1e-12)):
                inside[j] = True
                active[size] = j
                size += 1
        if size == before:
            return
        _sweep_active(gram, slope, coef, active[:size], penalty, tol)


@kernel
def _sweep_active(
    gram: Array, slope: Array, coef: Array, active: Array, penalty: float, tol: float
) -> None:
    """Sweep over a packed copy of the active block, which stays in the processor's cache."""
    size = len(active)
    G, g, b = np.empty((size, size)), np.empty(size), np.empty(size)
    for j in range(size):
        g[j], b[j] = slope[active[j]], coef[active[j]]
        row = gram[active[j]]
        for i in range(size):
            G[j, i] = row[active[i]]
    for _ in range(_MAX_SWEEPS):
        largest = 0.0
        for j in range(size):
            z = g[j] + G[j, j] * b[j]
            new = np.copysign(abs(z) - penalty, z) / G[j, j] if abs(z) > penalty else 0.0
            step = new - b[j]
            if step != 0:
                b[j] = new
                largest = max(largest, G[j, j] * step * step)
                for i in range(size):
                    g[i] -= step * G[j, i]
        if largest <= tol:
            break
    for j in range(size):
        coef[active[j]] = b[j]


@kernel
def predict(X: Array, columns: Array, coef: Array) -> Array:
    """``coef @ X[:, columns].T`` for sparse rows of ``coef``, with no copy of the columns."""
    eta = np.zeros((len(coef), len(X)))
    for j in range(len(columns)):
        column = columns[j]
        for k in range(len(coef)):
            value = coef[k, j]
            if value != 0:
                for i in range(len(X)):
                    eta[k, i] += value * X[i, column]
    return eta
