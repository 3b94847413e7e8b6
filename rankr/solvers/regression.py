"""Maximum likelihood with no penalty, and the fits near it that lack some terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankr._support.linalg import inverse
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.solvers.likelihood import Likelihood, Quadratic

_RIDGE = 1e-10  # of the mean information: terms that determine each other then still have a fit
_SETTLED = 1e-7  # Newton's decrement, the squared distance to the maximum in standard errors
_MOST_STEPS = 40  # only a fit whose coefficients go to infinity takes them all
_LONGEST_STEP = 5.0  # in any row's η, beyond which the quadratic is no guide
_MOST_HALVINGS = 20
_CACHED = 8  # blocks this many times smaller than usual stay in the processor's cache
COSTLY = 2**18  # cells of terms, from which a covariance costs far more than a step
_QUICKLY = 0.05  # of the last decrement
_LEVERAGE_ROWS = 20  # for each term, of which a taller table shows its mean leverage


@dataclass(frozen=True)
class Fit:
    """``terms`` has shape (n_terms, n), and holds any intercept.

    Any terms that are ``fixed`` have coefficients that were given, and a covariance of 0. So a fit
    without some terms needs no copy of the others.
    """

    quadratic: Quadratic
    terms: Array
    coef: Array
    fixed: Sequence[int] = ()

    @property
    def n_terms(self) -> int:
        return len(self.terms) - len(self.fixed)

    @cached_property
    def covariance(self) -> Array:
        """The inverse of the information."""
        estimated = np.delete(np.arange(len(self.terms)), list(self.fixed))
        covariance = np.zeros((len(self.terms), len(self.terms)))
        if len(estimated):
            covariance[np.ix_(estimated, estimated)] = _inverse(
                self._information()[np.ix_(estimated, estimated)]
            )
        return covariance

    def covariance_if_fixed(self, fixed: Sequence[int]) -> Array:
        """The covariance, were these terms held too."""
        own, crossed = self.covariance[np.ix_(fixed, fixed)], self.covariance[list(fixed)]
        covariance = self.covariance - crossed.T @ np.linalg.solve(own, crossed)
        covariance[list(fixed)] = covariance[:, list(fixed)] = 0
        return covariance

    def _information(self) -> Array:
        if not self.quadratic.is_diagonal:
            return self.terms @ self._weighted.T
        total = np.zeros((len(self.terms), len(self.terms)))
        for rows in blocks(self.terms.shape[1], _CACHED * len(self.terms)):
            block = self.terms[:, rows] * self.quadratic.root_weights[rows]
            total += block @ block.T
        return total

    def projection(self, others: Array) -> Array:
        """The coefficients of other terms, in a weighted regression on those of the fit."""
        if self.quadratic.is_diagonal:
            return self.quadratic.weighted(others) @ self.terms.T @ self.covariance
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


def refitted(
    full: Fit, fixed: Sequence[int], values: Array | float, tolerance: float = _SETTLED
) -> Fit:
    """With these terms held too, at these values, from the second-order guess at the others."""
    moved = np.linalg.solve(full.covariance[np.ix_(fixed, fixed)], values - full.coef[list(fixed)])
    start = full.coef + moved @ full.covariance[list(fixed)]
    start[list(fixed)] = values
    near, all_fixed = full.covariance_if_fixed(fixed), [*full.fixed, *fixed]
    return regress(full.quadratic.likelihood, full.terms, start, tolerance, near, all_fixed)


class ReducedFit:
    """A fit without some of its terms, to second order. For least squares that is exact.

    Attributes
    ----------
    dropped_residuals : array
        What the terms that stay leave of each one that goes.
    step : array
        The change in η.
    """

    fixed: Sequence[int] = ()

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
        dropped = _leverage(self.quadratic, self.dropped_residuals, self._covariance)
        return self._full.leverage - dropped

    @cached_property
    def mean_leverage(self) -> float:
        dropped = _mean_leverage(self.quadratic, self.dropped_residuals, self._covariance)
        return self._full.mean_leverage - dropped


NullFit = Fit | ReducedFit


def regress(
    likelihood: Likelihood,
    terms: Array,
    start: Array | None = None,
    tolerance: float = _SETTLED,
    near: Array | None = None,
    fixed: Sequence[int] = (),
) -> Fit:
    """Newton's method, from the coefficients ``start``.

    The covariance of a fit that is ``near`` serves for the steps, while they shrink quickly.
    """
    coef = np.zeros(len(terms)) if start is None else start
    fit = Fit(likelihood.at(coef @ terms), terms, coef, fixed)
    if likelihood.is_least_squares:
        return _least_squares(fit)
    decrement = np.inf
    for _ in range(_MOST_STEPS):
        gradient = terms @ fit.quadratic.scores
        if near is None or terms.size < COSTLY or gradient @ near @ gradient > _QUICKLY * decrement:
            near = fit.covariance
        step = near @ gradient
        decrement = step @ gradient
        if decrement + _drift(fit.quadratic) < tolerance:
            break
        fit = _advanced(fit, step)
    return fit


def _inverse(information: Array) -> Array:
    ridge = _RIDGE * (information.diagonal().mean() + 1)
    try:
        return inverse(information + ridge * np.eye(len(information)))
    except np.linalg.LinAlgError:  # by rounding error, in a fit that goes to infinity
        values, vectors = np.linalg.eigh(information)
        return vectors / (np.abs(values) + ridge) @ vectors.T


def _drift(quadratic: Quadratic) -> float:
    """How far the residuals would move, if the parameters beside η were improved."""
    retuned = quadratic.likelihood.tuned(quadratic.eta)
    if retuned is quadratic.likelihood:
        return 0.0
    return float(np.sum((retuned.at(quadratic.eta).residual - quadratic.residual) ** 2))


def _least_squares(start: Fit) -> Fit:
    """One step is exact, and the information stays as it is."""
    step = start.covariance @ (start.terms @ start.quadratic.scores)
    eta = start.quadratic.eta + step @ start.terms
    fit = replace(start, quadratic=start.quadratic.likelihood.at(eta), coef=start.coef + step)
    vars(fit).update(covariance=start.covariance)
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
    quadratic = after if likelihood is before.likelihood else likelihood.at(after.eta)
    return replace(fit, quadratic=quadratic, coef=fit.coef + length * step)


def _leverage(quadratic: Quadratic, terms: Array, covariance: Array) -> Array:
    means = quadratic.between_clusters(quadratic.standardised(terms))
    return np.einsum("kc,kc->c", covariance @ means, means)


def _mean_leverage(quadratic: Quadratic, terms: Array, covariance: Array) -> float:
    information = quadratic.root_weights**2
    if not np.ptp(information):
        return np.count_nonzero(covariance.diagonal()) / quadratic.likelihood.n_free_rows
    step = len(information) // (_LEVERAGE_ROWS * len(terms)) if terms.size >= COSTLY else 1
    some = slice(None, None, max(step, 1))
    twice_weighted = quadratic.centred(terms)[:, some] * information[some]
    share = information[some].sum() / information.sum()
    total = np.sum(covariance * (twice_weighted @ twice_weighted.T)) / share
    return float(total / quadratic.free_information)
