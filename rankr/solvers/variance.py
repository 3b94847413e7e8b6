"""Estimate a score's variance by the model or the sandwich (specification, "The variance")."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from rankr._support.types import Array
from rankr.solvers.regression import Fit, NullFit

UNEVEN_NOISE = (0.5, 2.0)  # Glejser's z-scores, between which the sandwich's weight rises to 1
LEAST_ROOM = 0.05  # a floor on 1 − leverage
_EPSILON = np.finfo(float).eps
_TINY = np.finfo(float).tiny


class Variance(NamedTuple):
    """Each test has a variance, averaged over its directions, and the F's degrees of freedom."""

    value: Array
    numerator_df: Array
    denominator_df: Array

    def p_value(self, mean_square: Array) -> Array:
        return fdtrc(self.numerator_df, self.denominator_df, mean_square / self.value)


@dataclass(frozen=True)
class ScoreNoise:
    """This holds the directions and residuals from which the tests' variances are estimated."""

    null: NullFit
    directions: Array  # of shape (n_tests, n_terms, n), standardised and of unit information
    residuals: Array  # Pearson's, of shape (n_tests, n), with each test's terms fitted
    rank: Array  # each test's number of directions
    residual_df: Array  # the degrees of freedom of each test's residuals

    def variance(self, is_robust: bool, design_effect: float) -> Variance:
        """Return the model's variance, moved towards the sandwich as far as the data call for.

        The ``design_effect`` multiplies the model's variance.
        """
        likelihood = self.null.quadratic.likelihood
        model = self._model
        model = model._replace(value=design_effect * model.value)
        is_robust = is_robust or likelihood.needs_sandwich
        weight = np.full(len(self.rank), float(is_robust))
        if likelihood.loss.has_dispersion and not is_robust:
            weight = np.interp(self._glejsers_z, UNEVEN_NOISE, [0, 1])
        if not weight.any():
            return model
        sandwich = self._sandwich(is_hc3=not is_robust)
        # A sandwich that rests on few rows can be far too small, so the model's value is a floor.
        value = np.maximum(sandwich.value, model.value)
        denominator_df = np.minimum(sandwich.denominator_df, model.denominator_df)
        return Variance(
            (1 - weight) * model.value + weight * value,
            (1 - weight) * model.numerator_df + weight * sandwich.numerator_df,
            1 / ((1 - weight) / model.denominator_df + weight / denominator_df),
        )

    @cached_property
    def _shares(self) -> Array:
        """Return each row's share of each test's information."""
        return np.einsum("mdn,mdn->mn", self.directions, self.directions)

    @cached_property
    def _model(self) -> Variance:
        """Return the model's variance: the squared scores over the residual information."""
        null = self.null
        likelihood = null.quadratic.likelihood
        information = null.quadratic.adjusted_information
        if likelihood.loss.family == "poisson" and not likelihood.is_weighted:
            return Variance(np.ones(len(self.rank)), self.rank, self.residual_df)
        if likelihood.loss.has_dispersion or likelihood.is_weighted:
            squares = self.residuals**2 @ null.quadratic.information
        else:  # a class's or an event's residuals shrink no faster than the fit's information
            squares = information
        null_df = max(likelihood.n_free_rows - null.n_terms, 1)
        share_left = (1 - null.mean_leverage) * self.residual_df / null_df
        dispersion = squares / (information * share_left.clip(_EPSILON))
        return Variance(dispersion.clip(_EPSILON**2), self.rank, self.residual_df)

    @property
    def _glejsers_z(self) -> Array:
        """Return a z-score for unduly large residuals in the rows that carry each test.

        As in Glejser's test, the rows count by their distance and not by its square. The evidence
        then rests on more rows than the sandwich does.
        """
        quadratic = self.null.quadratic
        squares = self.residuals**2 / self._residual_share
        surplus = squares / self._model.value[:, None] - 1
        information = quadratic.information
        distances = np.sqrt(self._shares * information)
        distances -= np.outer(distances.sum(axis=1), information / information.sum())
        # The variance of a squared Pearson residual: a Gaussian's, or at most a Poisson count's.
        spread = np.full(surplus.shape[1], 2.0)
        if not quadratic.likelihood.is_least_squares:
            spread += 1 / quadratic.curvature.clip(_EPSILON)
        # The rows of a small stratum are dependent.
        spread /= np.maximum(1 - quadratic.stratum_leverage, LEAST_ROOM)
        standard_error = np.sqrt(distances**2 @ spread + _EPSILON)
        return np.einsum("mn,mn->m", distances, surplus) / standard_error

    @cached_property
    def _residual_share(self) -> Array:
        """Return the share of each row's or cluster's noise that is left in its residual."""
        shares = self.null.quadratic.likelihood.cluster_sums(self._shares)
        return (1 - shares - self._leverage).clip(LEAST_ROOM)

    def _sandwich(self, is_hc3: bool) -> Variance:
        """Return the sandwich, summed by cluster, with Satterthwaite's degrees of freedom.

        It is HC2 unless it ``is_hc3``, in which the leverage of a tested term counts twice.
        """
        likelihood = self.null.quadratic.likelihood
        cluster_sums = likelihood.cluster_sums
        scores = cluster_sums(self.directions * self.residuals[:, None])
        shares = cluster_sums(self._shares)
        residual_share = self._residual_share
        if is_hc3:
            residual_share = residual_share * (1 - shares / self.rank[:, None]).clip(LEAST_ROOM)
        covariance = (scores / residual_share[:, None]) @ scores.swapaxes(1, 2)
        trace = np.einsum("mdd->m", covariance)
        numerator = trace**2 / (np.einsum("mde,mde->m", covariance, covariance) + _TINY)
        if likelihood.cluster is not None:
            shares = self._of_means + (shares - self._of_means) * self._noise_of_contrasts
        denominator = shares.sum(axis=1) ** 2 / (np.einsum("mc,mc->m", shares, shares) + _TINY)
        if likelihood.cluster is None:  # the rows of a small stratum are dependent
            denominator *= likelihood.n_free_rows / len(likelihood.weights)
        return Variance(trace / self.rank, numerator.clip(1), denominator.clip(1))

    @property
    def _leverage(self) -> Array:
        """Return the null fit's leverage on each cluster, along the tested directions."""
        on_means = self.null.leverage
        n_contrasts = self.residuals.shape[1] - len(on_means)
        if not n_contrasts:
            return on_means + self.null.quadratic.stratum_leverage
        on_contrasts = (self.null.n_terms - on_means.sum()) / n_contrasts
        between = (self._of_means.sum(axis=1) / self.rank)[:, None]
        between = between / (between + (1 - between) * self._noise_of_contrasts + _TINY)
        return between * on_means + (1 - between) * on_contrasts

    @cached_property
    def _of_means(self) -> Array:
        """Return the share of each test's information that lies along each cluster's mean."""
        means = self.null.quadratic.between_clusters(self.directions)
        return np.einsum("mdc,mdc->mc", means, means)

    @cached_property
    def _noise_of_contrasts(self) -> Array:
        """Return the residuals' mean square within clusters over that between them, up to 1.

        If the rows were not decorrelated, the clusters' means may be far the noisier.
        """
        quadratic, n_clusters = self.null.quadratic, len(self.null.leverage)
        n_contrasts = self.residuals.shape[1] - n_clusters
        if quadratic.likelihood.correlation or not n_contrasts:
            return np.ones((len(self.rank), 1))
        in_means = np.sum(quadratic.between_clusters(self.residuals) ** 2, axis=1)
        in_contrasts = np.sum(self.residuals**2, axis=1) - in_means
        return ((in_contrasts / n_contrasts) / (in_means / n_clusters + _TINY)).clip(0, 1)[:, None]


def design_effect(fit: Fit, residuals: Array) -> float:
    """Return the ratio of the sandwich to the model's variance, pooled over columns; at least 1.

    ``residuals`` has a row for each column. Rows that are far out in X may have more noise, and
    all columns together show that far better than the few rows that carry one column's test.
    """
    quadratic = fit.quadratic
    if quadratic.likelihood.needs_sandwich:
        return 1.0  # every test then has the sandwich, with its own degrees of freedom
    distances = _distances(residuals)
    expected = quadratic.curvature
    observed = _squared_residuals(fit)
    in_far_rows = distances @ observed / (distances @ expected + _TINY)
    overall = observed.sum() / expected.sum()
    return max(float(in_far_rows / (overall + _TINY)), 1.0)


def _distances(residuals: Array) -> Array:
    """Return each row's sum of squares, with every column scaled to count equally."""
    sizes = np.einsum("jn,jn->j", residuals, residuals).clip(_TINY)
    return np.einsum("jn,jn,j->n", residuals, residuals, 1 / sizes)


def _squared_residuals(fit: Fit) -> Array:
    residual_share = (1 - fit.leverage - fit.quadratic.stratum_leverage).clip(LEAST_ROOM)
    return fit.quadratic.residual**2 / residual_share
