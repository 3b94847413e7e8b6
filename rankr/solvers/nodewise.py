"""These kernels serve ISEE, which estimates a precision matrix by nodewise regressions."""

import numpy as np

from rankr._support.types import Array
from rankr.solvers.jit import kernel

_LEAST_NOISE = 1e-2  # keeps the penalty positive for a column that the others explain exactly


@kernel
def scaled_lassos(correlation: Array, block: Array, level: float) -> Array:
    """Regress each column on all columns outside its block, by the scaled lasso.

    Row j of the result minimises ‖x_j − Xb‖²/(2nσ) + σ/2 + level·‖b‖₁ over b and σ.
    """
    p = len(correlation)
    coef = np.zeros((p, p))
    for j in range(p):
        b, slope = coef[j], correlation[j].copy()
        sigma, everywhere = 1.0, True
        for _ in range(2000):
            penalty, largest, variance = level * sigma, 0.0, 1.0
            for k in range(p):
                if b[k] == 0 and (abs(slope[k]) <= penalty or not everywhere):
                    continue
                if block[k] == block[j]:
                    continue
                z = slope[k] + b[k]
                step = (np.copysign(abs(z) - penalty, z) if abs(z) > penalty else 0.0) - b[k]
                b[k] += step
                largest = max(largest, abs(step))
                for i in range(p):
                    slope[i] -= step * correlation[k, i]
            for k in range(p):
                variance -= b[k] * (correlation[j, k] + slope[k])
            previous, sigma = sigma, np.sqrt(max(variance, _LEAST_NOISE**2))
            settled = max(largest, abs(sigma - previous)) < 1e-4 * sigma
            if settled and everywhere:
                break
            everywhere = settled
    return coef


@kernel
def threshold_gains(
    whole: Array, held_out: Array, n: int, n_test: int, width: float, gains: Array
) -> None:
    """Add to ``gains[b]`` what keeping the entries of size about b·width saves in squared error.

    ``whole`` and ``held_out`` are the cross products of all rows and of the held-out rows.
    """
    for j in range(len(whole)):
        for k in range(j):
            train, test = (whole[j, k] - held_out[j, k]) / (n - n_test), held_out[j, k] / n_test
            gains[min(int(abs(train) / width), len(gains) - 1)] += train * (2 * test - train)
