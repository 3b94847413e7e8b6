import itertools

import numpy as np
from scipy import special, stats

from rankr._linalg import standardised
from rankr.solvers import gibbs


def test_posterior_equals_enumeration():
    rng, n, p = np.random.default_rng(3), 30, 3
    Z = standardised(rng.standard_normal((n, 2 * p)) + rng.standard_normal((n, 1)))
    y = standardised((0.7 * Z[:, 0] - 0.5 * Z[:, 3] + rng.standard_normal(n))[:, None])[:, 0]
    slab, noise = np.meshgrid(np.geomspace(1e-3, 30, 120), np.geomspace(0.05, 5, 120))
    prior = slab * stats.invgamma.pdf(slab, gibbs._SLAB_PRIOR[0], scale=gibbs._SLAB_PRIOR[1])
    prior *= noise * stats.invgamma.pdf(noise, gibbs._NOISE_PRIOR[0], scale=gibbs._NOISE_PRIOR[1])

    first, total = np.zeros(p), 0
    for state in itertools.product([-1, 0, 1], repeat=p):
        A = Z[:, [2 * j + side for j, side in enumerate(state) if side >= 0]]
        values, vectors = np.linalg.eigh(A @ A.T)
        variance = noise[..., None] + slab[..., None] * values
        likelihood = np.exp(-np.sum(np.log(variance) + (y @ vectors) ** 2 / variance, axis=2) / 2)
        k = A.shape[1]
        weight = np.sum(prior * likelihood) * special.beta(1 + k, 1 + p - k) / 2**k
        first += weight * np.array([{-1: 0.5, 0: 1, 1: 0}[side] for side in state])
        total += weight

    columns = np.ascontiguousarray(Z.T.reshape(p, 2, n), dtype=np.float32)
    sampled = gibbs.side_probabilities(columns, np.arange(p + 1), y, False, 60_000, 500, 0)
    assert np.ptp(first / total) > 0.2
    assert np.allclose(sampled[:, 0], first / total, atol=0.01)


def test_truncated_normal_draws():
    for bound in (-1.0, 0.5, 6.0):
        columns = np.ones((1, 2, 2), dtype=np.float32)
        gibbs.side_probabilities(columns, np.arange(2), np.ones(2), False, 1, 0, 0)  # seeds numba
        draws = [gibbs._normal_above(bound) for _ in range(4000)]
        assert stats.kstest(draws, stats.truncnorm(bound, np.inf).cdf).pvalue > 1e-3
