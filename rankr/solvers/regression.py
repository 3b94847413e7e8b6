"""Maximum likelihood with no penalty, and the fits near it that lack some terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankr._support.linalg import inverse
from rankr._support.types import Array
from rankr.solvers.likelihood import Likelihood, Quadratic

_RIDGE = 1e-10  # of the mean information: terms that determine each other then still have a fit
_SETTLED = 1e-7  # Newton's decrement, the squared distance to the maximum in standard errors
_MOST_STEPS = 40  # only a fit whose coefficients go to infinity takes them all
_LONGEST_STEP = 5.0  # in any row's η, beyond which the quadratic is no guide
_MOST_HALVINGS = 20


@dataclass(frozen=True)
class Fit:
    """``terms`` has shape (n_terms, n), and holds any intercept."""

    quadratic: Quadratic
    terms: Array
    coef: Array

    @property
    def n_terms(self) -> int:
        return len(self.terms)

    @cached_property
    def covariance(self) -> Array:
        """The inverse of the information."""
        information = self.terms @ self._weighted.T
        if not self.n_terms:
            return information
        ridge = _RIDGE * (information.diagonal().mean() + 1)
        try:
            return inverse(information + ridge * np.eye(self.n_terms))
        except np.linalg.LinAlgError:  # by rounding error, in a fit that goes to infinity
            values, vectors = np.linalg.eigh(information)
            return vectors / (np.abs(values) + ridge) @ vectors.T

    def projection(self, others: Array) -> Array:
        """The coefficients of other terms, in a weighted regression on those of the fit."""
        return others @ self._weighted.T @ self.covariance

    def residuals(self, others: Array) -> Array:
        """What that regression leaves of them."""
        flat = others.reshape(-1, others.shape[-1])
        return (flat - self.projection(flat) @ self.terms).reshape(others.shape)

    @cached_property
    def leverage(self) -> Array:
        """Of each row, or of each cluster's mean."""
        return _leverage(self.quadratic, self.terms, self.covariance)

    @cached_property
    def mean_leverage(self) -> float:
        """Of the rows, each weighted by its information, as a share of what the strata leave."""
        return _mean_leverage(self.quadratic, self.terms, self.covariance)

    @cached_property
    def influence(self) -> Array:
        """Row j is term j's residual given the others, over its information."""
        return self.covariance @ self.terms

    @cached_property
    def _weighted(self) -> Array:
        return self.quadratic.weighted(self.terms)


class ReducedFit:
    """A fit without some of its terms, to second order. For least squares that is exact.

    Attributes
    ----------
    dropped_residuals : array
        What the terms that stay leave of each one that goes.
    step : array
        The change in η.
    """

    def __init__(self, full: Fit, dropped: Array) -> None:
        self._full = full
        self.dropped = dropped
        self._covariance = full.covariance[np.ix_(dropped, dropped)]
        self.dropped_residuals = np.linalg.inv(self._covariance) @ full.influence[dropped]
        self.step = -full.coef[dropped] @ self.dropped_residuals
        self.quadratic = full.quadratic.moved(self.step)
        self.n_terms = full.n_terms - len(dropped)

    def residuals(self, others: Array) -> Array:
        flat = others.reshape(-1, others.shape[-1])
        projection = self._full.projection(flat)
        restored = projection[:, self.dropped] @ self.dropped_residuals
        return (flat - projection @ self._full.terms + restored).reshape(others.shape)

    @property
    def coef(self) -> Array:
        """Of the terms that stay."""
        full = self._full
        pull = np.linalg.solve(self._covariance, full.coef[self.dropped])
        return np.delete(full.coef - full.covariance[:, self.dropped] @ pull, self.dropped)

    @cached_property
    def leverage(self) -> Array:
        freed = _leverage(self.quadratic, self.dropped_residuals, self._covariance)
        return self._full.leverage - freed

    @cached_property
    def mean_leverage(self) -> float:
        freed = _mean_leverage(self.quadratic, self.dropped_residuals, self._covariance)
        return self._full.mean_leverage - freed


NullFit = Fit | ReducedFit


def regress(
    likelihood: Likelihood,
    terms: Array,
    start: Array | None = None,
    offset: Array | float = 0.0,
    tolerance: float = _SETTLED,
) -> Fit:
    """Newton's method, from the coefficients ``start``."""
    coef = np.zeros(len(terms)) if start is None else start
    fit = Fit(likelihood.at(coef @ terms + offset), terms, coef)
    if likelihood.is_least_squares:
        return _least_squares(fit)
    for _ in range(_MOST_STEPS):
        gradient = terms @ fit.quadratic.scores
        step = fit.covariance @ gradient
        retuned = fit.quadratic.likelihood.tuned(fit.quadratic.eta)
        drift = retuned.at(fit.quadratic.eta).residual - fit.quadratic.residual
        if step @ gradient + drift @ drift < tolerance:
            break
        fit = _advanced(fit, step)
    return fit


def _least_squares(start: Fit) -> Fit:
    """One step is exact, and the information stays as it is."""
    step = start.covariance @ (start.terms @ start.quadratic.scores)
    eta = start.quadratic.eta + step @ start.terms
    fit = Fit(start.quadratic.likelihood.at(eta), start.terms, start.coef + step)
    vars(fit).update(covariance=start.covariance, _weighted=start._weighted)
    return fit


def _advanced(fit: Fit, step: Array) -> Fit:
    """The step is halved until the slopes at its two ends have a positive mean."""
    before = fit.quadratic
    change = step @ fit.terms
    length = min(1, _LONGEST_STEP / np.abs(change).max(initial=1))
    for _ in range(_MOST_HALVINGS):
        after = before.likelihood.at(before.eta + length * change)
        if (before.scores + after.scores) @ change >= 0:
            break
        length /= 2
    likelihood = before.likelihood.tuned(after.eta)
    return Fit(likelihood.at(after.eta), fit.terms, fit.coef + length * step)


def _leverage(quadratic: Quadratic, terms: Array, covariance: Array) -> Array:
    means = quadratic.between_clusters(quadratic.standardised(terms))
    return np.einsum("kc,kc->c", covariance @ means, means)


def _mean_leverage(quadratic: Quadratic, terms: Array, covariance: Array) -> float:
    information = quadratic.root_weights**2
    if not np.ptp(information):
        return len(terms) / quadratic.likelihood.n_free_rows
    twice_weighted = quadratic.standardised(terms) * quadratic.root_weights
    return float(
        np.sum(covariance * (twice_weighted @ twice_weighted.T)) / quadratic.free_information
    )
