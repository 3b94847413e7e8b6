"""Solve the lasso by coordinate descent."""

import numpy as np

from rankr._support.types import Array
from rankr.solvers.jit import bare_kernel

_MAX_SWEEPS = 10_000


def descend(gram: Array, linear: Array, coef: Array, penalty: Array, tol: float) -> None:
    """Minimise ½ bᵀGb − cᵀb + Σ penalty_j·|b_j| in place, from ``coef``.

    ``gram`` may be larger than the problem; its leading block is G. Sweeps end when no step has
    G_jj·Δb_j² above ``tol``, which is glmnet's rule. Sums have the precision of ``gram``.
    """
    marks = np.zeros((2, len(coef)), np.int64)
    work = np.empty((len(coef) + 2, len(coef)), gram.dtype)
    sweeps(gram, linear, coef, penalty, tol, marks, work)


@bare_kernel
def sweeps(
    gram: Array, linear: Array, coef: Array, penalty: Array, tol: float, marks: Array, work: Array
) -> None:
    """Run the sweeps of ``descend``. A small active block is packed so that it stays in cache."""
    m, size, packed = len(coef), 0, True
    active, inside, slope = marks[0], marks[1], work[m]
    while True:
        if packed:
            for j in range(m):
                slope[j] = linear[j]
            for j in range(m):
                value = gram.dtype.type(coef[j])
                if value != 0:
                    for i in range(m):
                        slope[i] -= value * gram[j, i]
        before = size
        for j in range(m):
            enters = (abs(slope[j]) > penalty[j]) & (gram[j, j] > 1e-12)
            if (inside[j] == 0) & (enters | (coef[j] != 0)):
                inside[j], active[size], size = 1, j, size + 1
        if size == before:
            return
        packed = 2 * size < m
        G, g, width = (work, work[m + 1], size) if packed else (gram, slope, m)
        for j in range(size * packed):
            k = active[j]
            g[j] = slope[k]
            for i in range(size):
                G[j, i] = gram[k, np.uint64(active[i])]
        for _ in range(_MAX_SWEEPS):
            settled = True
            for turn in range(size):
                k = active[turn]
                j = turn if packed else k
                z, level = g[j] + G[j, j] * coef[k], penalty[k]
                new = (z - np.copysign(level, z)) / G[j, j] if abs(z) > level else 0.0
                step = new - coef[k]
                if step != 0:
                    coef[k] = new
                    settled &= G[j, j] * step * step <= tol
                    value = gram.dtype.type(step)
                    for i in range(width):
                        g[i] -= value * G[j, i]
            if settled:
                break


@bare_kernel
def extrapolate(coef: Array, previous: Array, ahead: float) -> None:
    """Advance ``coef`` by ``ahead`` times its last change, stopping at 0; update ``previous``."""
    for k in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            now = coef[k, j]
            guess = now + ahead * (now - previous[k, j])
            coef[k, j], previous[k, j] = guess if guess * now > 0 else 0.0, now


@bare_kernel
def predict(Xt: Array, columns: Array, coef: Array, intercept: float, eta: Array) -> None:
    """Write ``intercept + coef @ Xt[columns]`` into eta, with no copy of the columns."""
    for i in range(len(eta)):
        eta[i] = intercept
    for j in range(len(columns)):
        x, value = Xt[columns[j]], coef[j]
        if value != 0:
            for i in range(len(eta)):
                eta[i] += value * x[i]
