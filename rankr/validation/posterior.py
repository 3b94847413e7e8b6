"""The sampler against susieR. Given that exactly one feature is in, both models are the same."""

from functools import partial

import numpy as np

from rankr._support.types import Array
from rankr.design.families import GAUSSIAN
from rankr.posterior.summary.errors import Error, Spectrum
from rankr.posterior.summary.procedure import as_regression
from rankr.posterior.terms import packed
from rankr.r import bridge
from rankr.solvers.sparse_regression import Gram, Noise, Prior, State, Terms, sample
from rankr.validation.check import Check, largest_difference
from rankr.validation.data import Data, Measured

_COLUMNS = 300
_SWEEPS = 100_000
_FIXED = 1e9  # a prior of this weight holds its parameter at its mean
_Z = 3.5  # y is scaled to this largest z, so that the answer is not all 0 and 1


def _one_signal(data: Data, from_rows: bool) -> Measured:
    X, response = data.columns(_COLUMNS), data.response(GAUSSIAN)
    n, p = X.shape
    y = response.values * _Z * np.sqrt(n) / np.abs(response.values @ X).max()
    if from_rows:
        theirs = bridge.call("reference_susie", X=X, y=y, variance=_Z**2 / n)
        terms = packed(X.T.astype(np.float32), np.ones(p, int), np.zeros(p, bool), np.arange(p))
    else:
        R, z = X.T @ X / n, y @ X / np.sqrt(n)
        theirs = bridge.call("reference_susie_rss", z=z, R=R, variance=_Z**2)
        terms, y = as_regression(Spectrum.of(R), Error(1.0, 1e-9), R, z)
    difference = largest_difference(_given_one(terms, y), theirs["probabilities"])
    return Measured(difference, data.described(X, response))


def _given_one(terms: Terms, y: Array) -> Array:
    """Return each feature's posterior probability, given that exactly one feature is in.

    The prior is fixed, and under it one feature is often in.
    """
    slab, chance = _Z**2 / len(y), min(0.02, 0.2 / terms.n_features)
    prior = Prior(
        feature=(_FIXED * chance, _FIXED * (1 - chance)),
        linear=(4.0, 1.0),
        curve=(0.5, 4.0),
        slab=(_FIXED, _FIXED * slab),
        noise=(1.0, 1.0),
        product_log_odds=0.0,
    )
    state = State.empty(terms, (chance, 0.8, 0.1, slab, 1.0))
    noise = Noise(float(len(y)), 1.0, False)
    features, counts = sample(terms, y, prior, noise, state, Gram.empty(terms), _SWEEPS, 0)
    alone = features[np.repeat(counts, counts) == 1]
    return np.bincount(alone, minlength=terms.n_features) / len(alone)


_MEASURE = "the largest difference in a probability, with ours from 100,000 sweeps"
CHECKS = tuple(
    Check(name, ("susieR",), _MEASURE, 0.015, partial(_one_signal, from_rows=from_rows))
    for name, from_rows in (("Posterior, from rows", True), ("Posterior, from z-scores", False))
)
