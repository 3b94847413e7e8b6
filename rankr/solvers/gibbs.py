"""A Gibbs sampler for the masked likelihood ratio (Spector and Fithian).

In each group, one of two sets of columns is the real one, with even prior odds. With probability
π the real set has coefficients N(0, τ²/size), and otherwise none. The priors are π ~ Beta(1, 1)
and inverse gammas on τ² and on the noise σ². A two-valued y gets a probit link.
"""

# ruff: noqa: NPY002  (compiled, np.random is numba's own generator, one for each thread)

import math

import numpy as np

from rankr._types import Array
from rankr.solvers.jit import kernel

_SLAB_PRIOR = (2.0, 0.05)  # shape and scale, for y and columns of unit variance
_NOISE_PRIOR = (1.0, 0.01)


@kernel
def side_probabilities(
    columns: Array, starts: Array, y: Array, binary: bool, sweeps: int, burn: int, seed: int
) -> Array:
    """The posterior probability of each side of each group, shaped (groups, 2).

    ``columns`` is float32, shaped (p, 2, n). Group g is ``starts[g]:starts[g + 1]``, and within
    one side of a group the columns are orthogonal.
    """
    np.random.seed(seed)
    p, _, n = columns.shape
    groups = len(starts) - 1
    norms = np.empty((p, 2))
    for j in range(p):
        for k in range(2):
            norms[j, k] = _dots(columns[j, k], columns[j, k], columns[j, k])[0]
    coef, side = np.zeros(p), np.full(groups, -1)
    target = np.zeros(n) if binary else y.copy()
    residual = target.astype(np.float32)
    score, total = np.empty((p, 2)), np.zeros((groups, 2))
    order = np.arange(groups)
    share, slab, noise = min(0.5, 5 / groups), 0.05, 1.0
    for g in range(groups):
        other = np.random.randint(g + 1)
        order[g], order[other] = order[other], order[g]

    for sweep in range(burn + sweeps):
        if binary:
            _redraw_latent(y, target, residual)
        prior_odds, active, squares, count = share / (2 * (1 - share)), 0, 0.0, 0
        for g in order:
            first, last = starts[g], starts[g + 1]
            if side[g] >= 0:
                for j in range(first, last):
                    _add(residual, columns[j, side[g]], coef[j])
            ridge = noise * (last - first) / slab
            log_a, log_b, det_a, det_b = 0.0, 0.0, 1.0, 1.0
            for j in range(first, last):
                a, b = _dots(columns[j, 0], columns[j, 1], residual)
                score[j, 0], score[j, 1] = a, b
                shrink_a, shrink_b = 1 / (norms[j, 0] + ridge), 1 / (norms[j, 1] + ridge)
                log_a, log_b = log_a + a * a * shrink_a, log_b + b * b * shrink_b
                det_a, det_b = det_a * ridge * shrink_a, det_b * ridge * shrink_b
            log_a, log_b, null = log_a / (2 * noise), log_b / (2 * noise), 1.0
            top = max(log_a, log_b)
            if top > 500:
                log_a, log_b, null = log_a - top + 500, log_b - top + 500, math.exp(500 - top)
            odds_a = prior_odds * math.sqrt(det_a) * math.exp(log_a)
            odds_b = prior_odds * math.sqrt(det_b) * math.exp(log_b)
            whole = null + odds_a + odds_b + 1e-300
            if sweep >= burn:  # averaging probabilities, not draws, removes most of the noise
                total[g, 0] += (odds_a + null / 2) / whole
                total[g, 1] += (odds_b + null / 2) / whole
            draw = np.random.random() * whole
            side[g] = 0 if draw < odds_a else 1 if draw < odds_a + odds_b else -1
            if side[g] >= 0:
                active, count = active + 1, count + last - first
                for j in range(first, last):
                    precision, value = norms[j, side[g]] + ridge, score[j, side[g]]
                    # Tying the noise to the score's sign makes a column's own sign irrelevant.
                    spread = math.copysign(math.sqrt(noise / precision), value)
                    coef[j] = value / precision + spread * np.random.standard_normal()
                    squares += coef[j] ** 2 * (last - first)
                    _add(residual, columns[j, side[g]], -coef[j])
        hits, misses = _gamma(1.0 + active), _gamma(1.0 + groups - active)
        share = hits / (hits + misses)
        slab = (_SLAB_PRIOR[1] + squares / 2) / _gamma(_SLAB_PRIOR[0] + count / 2)
        if not binary:
            rss = _dots(residual, residual, residual)[0]
            noise = (_NOISE_PRIOR[1] + rss / 2) / _gamma(_NOISE_PRIOR[0] + n / 2)
    return total / sweeps


@kernel
def _redraw_latent(y: Array, latent: Array, residual: Array) -> None:
    """Albert and Chib's step for the probit link, then the intercept's."""
    n, total = len(y), 0.0
    for i in range(n):
        eta, sign = latent[i] - residual[i], 2 * y[i] - 1
        error = sign * _normal_above(-sign * eta)
        latent[i], residual[i] = eta + error, error
        total += error
    shift = total / n + np.random.standard_normal() / math.sqrt(n)
    for i in range(n):
        residual[i] -= shift


@kernel
def _normal_above(bound: float) -> float:
    """A standard normal given that it exceeds ``bound``; in the tail, by Robert's rejection."""
    rate = (bound + math.sqrt(bound * bound + 4)) / 2
    while True:
        if bound < 0:
            z = np.random.standard_normal()
            if z > bound:
                return z
        else:
            z = bound - math.log(1 - np.random.random()) / rate
            if np.random.random() < math.exp(-((z - rate) ** 2) / 2):
                return z


@kernel
def _gamma(shape: float) -> float:
    return np.random.standard_gamma(shape)


@kernel
def _dots(a: Array, b: Array, r: Array) -> tuple[float, float]:
    first, second = np.float32(0), np.float32(0)
    for i in range(len(r)):
        first += a[i] * r[i]
        second += b[i] * r[i]
    return float(first), float(second)


@kernel
def _add(r: Array, x: Array, times: float) -> None:
    factor = np.float32(times)
    for i in range(len(r)):
        r[i] += factor * x[i]
