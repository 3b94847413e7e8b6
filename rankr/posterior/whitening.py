"""The map of the rows that makes the noise even and independent (specification, "Whitening")."""

import numpy as np
from scipy import sparse

from rankr._support.linalg import thin_svd
from rankr._support.types import Array

_ROUNDING = 1e-8
_TINY = np.finfo(float).tiny


class Whitening:
    """It weights the rows, and removes the strata's means, what clusters share, and the covariates.

    A term is an array whose last axis runs over the rows. ``shared`` is the variance of a cluster's
    effect, where that of a row's own noise is 1 / its weight.

    Attributes
    ----------
    residual_df : int
        The number of dimensions that are left.
    """

    def __init__(
        self,
        weights: Array,
        covariates: Array,
        strata: Array | None = None,
        cluster: Array | None = None,
        shared: float = 0.0,
    ) -> None:
        self.root_weights, self.length = np.sqrt(weights), len(weights)
        self._removals: list[tuple[sparse.csr_array, Array | float]] = []
        self.residual_df = int(np.count_nonzero(weights))
        if strata is not None:
            self._removals.append((self._unit_vectors(strata), 1.0))
            self.residual_df -= int(np.count_nonzero(np.bincount(strata, weights)))
        if cluster is not None and shared:
            share = 1 - (1 + shared * np.bincount(cluster, weights)) ** -0.5
            self._removals.append((self._unit_vectors(cluster), share))
        nuisance = self._scaled(np.vstack([np.ones(len(weights)), covariates]))
        _, sizes, vectors = thin_svd(nuisance)
        self._basis = vectors[sizes > _ROUNDING * np.linalg.norm(self.root_weights)]
        self.residual_df -= len(self._basis)

    def __call__(self, terms: Array) -> Array:
        flat = self._scaled(terms.reshape(-1, terms.shape[-1]))
        flat -= flat @ self._basis.T @ self._basis
        return flat.reshape(terms.shape)

    def transposed(self, whitened: Array) -> Array:
        """Apply the transpose, so that a product with a term equals one with the whitened term."""
        left = whitened - whitened @ self._basis.T @ self._basis
        return self._removed(left, self._removals[::-1]) * self.root_weights

    def _scaled(self, terms: Array) -> Array:
        return self._removed(terms * self.root_weights, self._removals)

    @staticmethod
    def _removed(terms: Array, removals: list[tuple[sparse.csr_array, Array | float]]) -> Array:
        for vectors, share in removals:
            terms -= (vectors.T @ ((vectors @ terms.T).T * share).T).T
        return terms

    def _unit_vectors(self, group: Array) -> sparse.csr_array:
        """Return a unit vector for each group, along its weighted mean."""
        lengths = np.sqrt(np.bincount(group, self.root_weights**2)).clip(_TINY)
        entries = self.root_weights / lengths[group]
        return sparse.csr_array((entries, (group, np.arange(len(group)))))
