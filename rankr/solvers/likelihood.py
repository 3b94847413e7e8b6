"""Define the likelihood of weighted and clustered rows, and its expansion to second order.

Here and in the modules that build on this one, a term is an array whose last axis runs over the
rows of the data. See the specification, "The working model".
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rankr._support.types import Array
from rankr.solvers.losses import Loss

_OF_THE_CURVATURE = ("_centring", "root_weights", "information", "adjusted_information")


@dataclass(frozen=True)
class Likelihood:
    """This pairs a loss with a within-cluster correlation, which only least squares may have."""

    loss: Loss
    correlation: float = 0.0

    @property
    def cluster(self) -> Array | None:
        return self.loss.rows.cluster

    @cached_property
    def n_free_rows(self) -> int:
        """Count the rows, less one for each stratum whose own intercept has been removed."""
        strata = self.loss.rows.strata
        removed = 0 if strata is None else int(strata.max()) + 1 - self.loss.has_intercept
        return len(self.weights) - removed

    @property
    def is_least_squares(self) -> bool:
        return self.loss.family == "gaussian"

    @cached_property
    def weights(self) -> Array:
        """Return the rows' weights, scaled to a mean of 1."""
        return self.loss.weights * len(self.loss.weights)

    @cached_property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.weights))

    @property
    def needs_sandwich(self) -> bool:
        """Tell whether clusters or weights keep the information from being the scores' variance."""
        return self.cluster is not None or self.is_weighted

    def cluster_sums(self, terms: Array) -> Array:
        """Sum the terms within each cluster. With no clusters, return them unchanged."""
        if self.cluster is None:
            return terms
        sums = self._membership @ terms.reshape(-1, terms.shape[-1]).T
        return sums.T.reshape(*terms.shape[:-1], len(sums))

    def decorrelated(self, terms: Array) -> Array:
        """Subtract the share of each cluster's mean that leaves its rows uncorrelated."""
        if self.cluster is None or not self.correlation:
            return terms
        sizes = np.bincount(self.cluster)
        variance_of_mean = 1 + sizes * self.correlation / (1 - self.correlation)
        shared = self.cluster_sums(terms) / sizes * (1 - variance_of_mean**-0.5)
        return terms - shared[..., self.cluster]

    def independent(self) -> Loss:
        """Return the loss of the decorrelated response, to be fitted to decorrelated terms."""
        if not self.correlation:
            return self.loss
        return Loss(self.decorrelated(self.loss.y), self.loss.rows)

    def tuned(self, eta: Array) -> "Likelihood":
        """Return the likelihood with updated values of any parameters that are not part of η."""
        if not self.loss.has_own_parameters:
            return self
        loss = copy(self.loss)
        loss.tune(eta[None])
        return replace(self, loss=loss)

    def at(self, eta: Array) -> "Quadratic":
        return Quadratic(self, eta, *self.loss.derivatives(eta[None]))

    @cached_property
    def _membership(self) -> sparse.csr_array:
        assert self.cluster is not None
        rows = np.arange(len(self.cluster))
        return sparse.csr_array((np.ones(len(rows)), (self.cluster, rows)))


@dataclass(frozen=True)
class Quadratic:
    """This approximates the log-likelihood near ``eta`` by a weighted least-squares problem."""

    likelihood: Likelihood
    eta: Array
    residual: Array  # the first derivative in each row's η
    curvature: Array  # minus the second derivative

    @cached_property
    def scores(self) -> Array:
        """Return the rows' scores, whose inner product with a term is that term's score."""
        decorrelated = self.likelihood.decorrelated
        return decorrelated(self.likelihood.weights * decorrelated(self.residual))

    def weighted(self, terms: Array) -> Array:
        """Multiply terms by W, so that ``a @ weighted(b)`` is the information between a and b."""
        return self.likelihood.decorrelated(self.centred(terms) * self.information)

    def weighted_from(self, standardised: Array) -> Array:
        """Return the same for terms that have been standardised, which need no more centring."""
        return self.likelihood.decorrelated(standardised * self.root_weights)

    @property
    def is_diagonal(self) -> bool:
        """Tell whether the information is a weighted sum over the rows."""
        is_plain = type(self.likelihood.loss).centring is Loss.centring
        return is_plain and not self.likelihood.correlation

    def standardised(self, terms: Array) -> Array:
        """Put the terms on the scale of the Pearson residuals."""
        return self.centred(terms) * self.root_weights

    @cached_property
    def pearson_residuals(self) -> Array:
        residual = self.likelihood.decorrelated(self.residual)
        return self.likelihood.weights * residual / self.root_weights

    @cached_property
    def root_weights(self) -> Array:
        return np.sqrt(self.likelihood.weights * self.curvature).clip(np.finfo(float).eps)

    @cached_property
    def information(self) -> Array:
        """Return each row's weight in the least-squares problem."""
        return self.root_weights**2

    @cached_property
    def stratum_leverage(self) -> Array | float:
        """Return the leverage that each row would gain if the strata's intercepts were terms."""
        loss = self.likelihood.loss
        if loss.rows.strata is None:
            return 0.0
        information = self.information
        own = information / np.bincount(loss.rows.strata, information)[loss.rows.strata]
        return own - loss.has_intercept * information / information.sum()

    @cached_property
    def adjusted_information(self) -> float:
        """Return the rows' total information, adjusted for the strata: Σ W_ii(1 − h⁰_i)."""
        information = self.information
        return max(float(np.sum(information * (1 - self.stratum_leverage))), np.finfo(float).tiny)

    def between_clusters(self, standardised: Array) -> Array:
        """Return each cluster's coordinate along the unit vector of its own intercept."""
        sums = self.likelihood.cluster_sums
        if self.likelihood.cluster is None:
            return standardised
        return sums(standardised * self.root_weights) / np.sqrt(sums(self.information))

    def moved(self, step: Array) -> "Quadratic":
        """Return this quadratic with the residuals that it predicts at η + step."""
        moved = replace(self, residual=self.residual - self.curvature * self._centring(step))
        vars(moved).update({name: getattr(self, name) for name in _OF_THE_CURVATURE})
        return moved

    def centred(self, terms: Array) -> Array:
        return self._centring(self.likelihood.decorrelated(terms))

    @cached_property
    def _centring(self) -> Callable[[Array], Array]:
        return self.likelihood.loss.centring(self.eta)
