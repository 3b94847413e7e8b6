"""Heavy tails: each row is a Gaussian row times a size τ of its own, as in a multivariate t.

Given its size a row is Gaussian. So knockoffs stay exchangeable if each row's noise is
multiplied by a τ drawn from its posterior.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from rankr._support.linalg import copied
from rankr._support.threads import blocks, mapped
from rankr._support.types import Array
from rankr.precision.structured import Structured

_LEAST_SPREAD = 0.05  # a variance of log τ² below this is not worth modelling


@dataclass(frozen=True)
class Tails:
    """zᵀΩz is ``unit``·τ²·χ²(``dimension``), and ``freedom``/τ² is χ²(``freedom``)."""

    omega: Structured
    dimension: float
    freedom: float
    unit: float

    def sizes(self, Z: Array, rng: np.random.Generator | None = None) -> Array:
        """Return each row's τ: a draw from its posterior, or with no generator a central value."""
        count = self.freedom + self.dimension
        spread = count if rng is None else rng.chisquare(count, len(Z))
        return np.sqrt((self.freedom + _distances(self.omega, Z) / self.unit) / spread)


def fit_tails(Z: Array, omega: Structured) -> Tails | None:
    """Match the moments of log zᵀΩz, or return None if the rows vary as Gaussian ones would."""
    distance = _distances(omega, Z)
    distance = distance.clip(1e-3 * distance.mean())

    # Where Ω leaves some correlation, the rows spread in fewer than p dimensions.
    rows = copied(Z, slice(None, None, -(-len(Z) // 150)))
    inner = omega.inner(rows, rows)
    length = np.sqrt(inner.diagonal().clip(distance.min()))
    cosines = (inner / np.outer(length, length))[np.triu_indices(len(rows), 1)]
    dimension = min(1 / max(np.mean(cosines**2), 1e-12), Z.shape[1])

    chance = special.polygamma(1, dimension / 2)
    excess = np.log(distance).var() - chance
    if excess < max(_LEAST_SPREAD, 4 * chance * np.sqrt(2 / len(Z))):
        return None
    df = 2 * optimize.brentq(lambda x: special.polygamma(1, x) - excess, 1e-2, 1e3)
    expected = special.digamma(dimension / 2) - special.digamma(df / 2) + np.log(df)
    return Tails(omega, dimension, df, float(np.exp(np.log(distance).mean() - expected)))


def _distances(omega: Structured, Z: Array) -> Array:
    def of(at: slice) -> Array:
        rows = np.asfortranarray(Z[at])
        return np.einsum("ij,ij->i", omega.times(rows), rows)

    return np.concatenate(list(mapped(of, blocks(len(Z), Z.shape[1], 32))))
