"""Estimate the masked likelihood ratio (Spector and Fithian) by Gibbs sampling.

Each group has two sides, and one is the real one, with even prior odds. With probability π, one
of the real side's *blocks* of columns has coefficients N(0, τ²/size); otherwise the group has no
effect. The priors are π ~ Beta(1, 1) and inverse gammas on τ² and on the noise σ². A two-valued y
gets a probit link.
"""

# ruff: noqa: NPY002  (compiled, np.random is numba's own generator, one for each thread)

import math

import numpy as np

from rankr._support.types import Array
from rankr.solvers.conjugate import draw_chance, draw_variance
from rankr.solvers.jit import kernel

_SLAB_PRIOR = (2.0, 0.05)  # shape and scale, for y and columns of unit variance
_NOISE_PRIOR = (1.0, 0.01)


@kernel
def side_probabilities(
    columns: Array, blocks: Array, chances: Array, groups: Array,
    y: Array, binary: bool, sweeps: int, burn: int, seed: int,
) -> Array:  # fmt: skip
    """Return the posterior probability of each side of each group, shaped (groups, 2).

    ``columns`` is float32, shaped (p, 2, n). Block b is the columns ``blocks[b]:blocks[b + 1]``,
    which are orthogonal on each side. Group g is the blocks ``groups[g]:groups[g + 1]``, with
    prior probabilities ``chances``.
    """
    np.random.seed(seed)
    p, _, n = columns.shape
    count = len(groups) - 1
    norms = np.empty((p, 2))
    for j in range(p):
        for k in range(2):
            norms[j, k] = _dots(columns[j, k], columns[j, k], columns[j, k])[0]
    coef, block, side = np.zeros(p), np.full(count, -1), np.zeros(count, np.int64)
    target = np.zeros(n) if binary else y.copy()
    residual = target.astype(np.float32)
    score, total = np.empty((p, 2)), np.zeros((count, 2))
    exponent, odds = np.empty((len(chances), 2)), np.empty((len(chances), 2))
    order = np.arange(count)
    share, slab, noise = min(0.5, 5 / count), 0.05, 1.0
    for at in range(count):
        other = np.random.randint(at + 1)
        order[at], order[other] = order[other], order[at]

    for sweep in range(burn + sweeps):
        if binary:
            _redraw_latent(y, target, residual)
        prior_odds, active, squares, terms = share / (2 * (1 - share)), 0, 0.0, 0
        for g in order:
            if block[g] >= 0:
                for j in range(blocks[block[g]], blocks[block[g] + 1]):
                    _add(residual, columns[j, side[g]], coef[j])

            top = 500.0  # exponents are shifted to stay under this
            for b in range(groups[g], groups[g + 1]):
                ridge = noise * (blocks[b + 1] - blocks[b]) / slab
                log_a, log_b, det_a, det_b = 0.0, 0.0, 1.0, 1.0
                for j in range(blocks[b], blocks[b + 1]):
                    u, v = _dots(columns[j, 0], columns[j, 1], residual)
                    score[j, 0], score[j, 1] = u, v
                    shrink_a, shrink_b = 1 / (norms[j, 0] + ridge), 1 / (norms[j, 1] + ridge)
                    log_a, log_b = log_a + u * u * shrink_a, log_b + v * v * shrink_b
                    det_a, det_b = det_a * ridge * shrink_a, det_b * ridge * shrink_b
                exponent[b, 0], exponent[b, 1] = log_a / (2 * noise), log_b / (2 * noise)
                odds[b, 0], odds[b, 1] = math.sqrt(det_a), math.sqrt(det_b)
                top = max(top, exponent[b, 0], exponent[b, 1])
            null, odds_a, odds_b = 1.0 if top == 500 else math.exp(500 - top), 0.0, 0.0
            for b in range(groups[g], groups[g + 1]):
                odds[b, 0] *= prior_odds * chances[b] * math.exp(exponent[b, 0] + 500 - top)
                odds[b, 1] *= prior_odds * chances[b] * math.exp(exponent[b, 1] + 500 - top)
                odds_a, odds_b = odds_a + odds[b, 0], odds_b + odds[b, 1]
            whole = null + odds_a + odds_b + 1e-300
            if sweep >= burn:  # averaging probabilities, not draws, removes most of the noise
                total[g, 0] += (odds_a + null / 2) / whole
                total[g, 1] += (odds_b + null / 2) / whole

            draw, block[g] = np.random.random() * whole, -1
            if draw >= odds_a + odds_b:
                continue
            k = 0 if draw < odds_a else 1
            b, draw = groups[g], draw - k * odds_a
            while draw >= odds[b, k] and b + 1 < groups[g + 1]:
                b, draw = b + 1, draw - odds[b, k]
            size = blocks[b + 1] - blocks[b]
            block[g], side[g], active, terms = b, k, active + 1, terms + size
            for j in range(blocks[b], blocks[b + 1]):
                precision = norms[j, k] + noise * size / slab
                # Tying the noise to the score's sign makes a column's own sign irrelevant.
                spread = math.copysign(math.sqrt(noise / precision), score[j, k])
                coef[j] = score[j, k] / precision + spread * np.random.standard_normal()
                squares += coef[j] ** 2 * size
                _add(residual, columns[j, k], -coef[j])
        share = draw_chance((1.0, 1.0), active, count)
        slab = draw_variance(_SLAB_PRIOR, terms, squares)
        if not binary:
            rss = _dots(residual, residual, residual)[0]
            noise = draw_variance(_NOISE_PRIOR, n, rss)
    return total / sweeps


@kernel
def _redraw_latent(y: Array, latent: Array, residual: Array) -> None:
    """Redraw the probit link's latent values by Albert and Chib's step, and then the intercept."""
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
    """Draw a standard normal above ``bound``. In the tail, use Robert's rejection sampler."""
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
