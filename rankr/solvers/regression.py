"""Fit by unpenalised maximum likelihood, and derive the nested fits that lack some terms."""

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
_QUICKLY = 0.05  # a reused covariance must shrink the decrement to this share of the last
_LEVERAGE_ROWS = 20  # rows for each term, from which a large fit estimates its mean leverage


@dataclass(frozen=True)
class Fit:
    """This is a regression on ``terms``, which has shape (n_terms, n) and includes any intercept.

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
    def deviance(self) -> float:
        """Return the weighted deviance, in which the rows count as independent."""
        likelihood = self.quadratic.likelihood
        return float(likelihood.weights @ likelihood.loss.deviances(self.quadratic.eta[None]))

    @cached_property
    def covariance(self) -> Array:
        """Return the covariance of the coefficients, which is the inverse of the information."""
        estimated = np.delete(np.arange(len(self.terms)), list(self.fixed))
        covariance = np.zeros((len(self.terms), len(self.terms)))
        if len(estimated):
            block = np.ix_(estimated, estimated)
            covariance[block] = _inverse(self.whole_information[block])
        return covariance

    def covariance_if_fixed(self, fixed: Sequence[int]) -> Array:
        """Return the covariance that the coefficients would have if these were fixed too."""
        own, crossed = self.covariance[np.ix_(fixed, fixed)], self.covariance[list(fixed)]
        covariance = self.covariance - crossed.T @ np.linalg.solve(own, crossed)
        covariance[list(fixed)] = covariance[:, list(fixed)] = 0
        return covariance

    @cached_property
    def whole_information(self) -> Array:
        """Return the information of all terms, whether they are fixed or not."""
        if not self.quadratic.is_diagonal:
            return self._moments[0]
        total = np.zeros((len(self.terms), len(self.terms)))
        for rows in blocks(self.terms.shape[1], _CACHED * len(self.terms)):
            block = self.terms[:, rows] * self.quadratic.root_weights[rows]
            total += block @ block.T
        return total

    def projection(self, others: Array) -> Array:
        """Return the coefficients of a weighted regression of other terms on the fit's terms."""
        if self.quadratic.is_diagonal or len(others) < len(self.terms):
            return self.quadratic.weighted(others) @ self.terms.T @ self.covariance
        return others @ self._weighted.T @ self.covariance

    def residuals(self, others: Array) -> Array:
        """Return the residuals of a weighted regression of other terms on the fit's terms."""
        flat = others.reshape(-1, others.shape[-1])
        return (flat - self.projection(flat) @ self.terms).reshape(others.shape)

    @property
    def dropped(self) -> Array:
        return np.array(self.fixed, int)

    @cached_property
    def dropped_residuals(self) -> Array:
        """Return the residual of each fixed term, given the estimated ones."""
        coef = -self.whole_information[self.dropped] @ self.covariance
        coef[np.arange(len(coef)), self.dropped] = 1
        return coef @ self.terms

    @cached_property
    def leverage(self) -> Array:
        """Return the leverage of each row, or of each cluster's mean."""
        return _leverage(self.quadratic, self.terms, self.covariance)

    @cached_property
    def mean_leverage(self) -> float:
        """Return the rows' information-weighted mean leverage, adjusted for any strata."""
        if self._is_evenly_weighted:
            return self.n_terms / self.quadratic.likelihood.n_free_rows
        return float(np.sum(self.covariance * self._twice_weighted_products))

    def mean_leverage_of(self, terms: Array) -> float:
        """Return the part of the mean leverage that would be lost with these terms."""
        if self._is_evenly_weighted:
            return len(terms) / self.quadratic.likelihood.n_free_rows
        crossed = self.covariance[terms]
        products = crossed @ self._twice_weighted_products @ crossed.T
        return float(np.trace(np.linalg.solve(crossed[:, terms], products)))

    @cached_property
    def influence(self) -> Array:
        """Return, in row j, term j's residual given the others, divided by its information."""
        return self.covariance @ self.terms

    @cached_property
    def _weighted(self) -> Array:
        return self.quadratic.weighted(self.terms)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """Centre the terms once, for their information and their weighted values in some rows."""
        weighted = self.quadratic.centred(self.terms) * self.quadratic.information
        information = self.terms @ self.quadratic.likelihood.decorrelated(weighted).T
        return information, np.ascontiguousarray(weighted[:, self._some_rows])

    @property
    def _some_rows(self) -> slice:
        """Return the rows from which the mean leverage is estimated. A small fit uses all."""
        n_terms, n = self.terms.shape
        step = n // (_LEVERAGE_ROWS * n_terms) if self.terms.size >= COSTLY else 1
        return slice(None, None, max(step, 1))

    @cached_property
    def _is_evenly_weighted(self) -> bool:
        return not np.ptp(self.quadratic.information)

    @cached_property
    def _twice_weighted_products(self) -> Array:
        """Return the terms' products under the squared weights, over the total weight."""
        information, some = self.quadratic.information, self._some_rows
        is_diagonal = self.quadratic.is_diagonal
        weighted = self.terms[:, some] * information[some] if is_diagonal else self._moments[1]
        share = information[some].sum() / information.sum()
        return weighted @ weighted.T / (share * self.quadratic.adjusted_information)


def refitted(
    full: Fit, fixed: Sequence[int], values: Array | float, tolerance: float = _SETTLED
) -> Fit:
    """Refit with these terms also fixed at these values, from a second-order starting guess."""
    moved = np.linalg.solve(full.covariance[np.ix_(fixed, fixed)], values - full.coef[list(fixed)])
    start = full.coef + moved @ full.covariance[list(fixed)]
    start[list(fixed)] = values
    near, all_fixed = full.covariance_if_fixed(fixed), [*full.fixed, *fixed]
    return regress(full.quadratic.likelihood, full.terms, start, tolerance, near, all_fixed)


def without_terms(full: Fit, dropped: Sequence[int]) -> Fit:
    """Refit without these terms, from the full fit if that is a usable start."""
    if np.abs(ReducedFit(full, np.array(dropped)).step).max() < _LONGEST_STEP:
        return refitted(full, dropped, 0.0)
    return regress(full.quadratic.likelihood, full.terms, fixed=[*full.fixed, *dropped])


class ReducedFit:
    """This approximates a fit without some terms to second order, exactly for least squares.

    Attributes
    ----------
    dropped_residuals : array
        The residual of each dropped term, given the remaining terms.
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
        """Return the coefficients of the remaining terms."""
        full = self._full
        pull = np.linalg.solve(self._covariance, full.coef[self.dropped])
        return np.delete(full.coef - full.covariance[:, self.dropped] @ pull, self.dropped)

    @cached_property
    def leverage(self) -> Array:
        dropped = _leverage(self.quadratic, self.dropped_residuals, self._covariance)
        return self._full.leverage - dropped

    @cached_property
    def mean_leverage(self) -> float:
        return self._full.mean_leverage - self._full.mean_leverage_of(self.dropped)


NullFit = Fit | ReducedFit


def regress(
    likelihood: Likelihood,
    terms: Array,
    start: Array | None = None,
    tolerance: float = _SETTLED,
    near: Array | None = None,
    fixed: Sequence[int] = (),
) -> Fit:
    """Maximise the likelihood by Newton's method, from the coefficients ``start``.

    ``near`` is the covariance of a nearby fit. A large fit reuses it while the steps shrink fast.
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
    """Return the squared change in the residuals if the parameters outside η were updated."""
    retuned = quadratic.likelihood.tuned(quadratic.eta)
    if retuned is quadratic.likelihood:
        return 0.0
    return float(np.sum((retuned.at(quadratic.eta).residual - quadratic.residual) ** 2))


def _least_squares(start: Fit) -> Fit:
    """Solve least squares by one Newton step, which is exact and keeps the same information."""
    step = start.covariance @ (start.terms @ start.quadratic.scores)
    eta = start.quadratic.eta + step @ start.terms
    fit = replace(start, quadratic=start.quadratic.likelihood.at(eta), coef=start.coef + step)
    vars(fit).update(covariance=start.covariance, whole_information=start.whole_information)
    return fit


def _advanced(fit: Fit, step: Array) -> Fit:
    """Take the step, halving it until the slopes at its two ends have a mean of at least 0."""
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
