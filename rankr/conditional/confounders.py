"""Adjust a test for the smooths that its own terms follow (specification, "Double selection").

A column that mimics another's curve hides that curve from the residuals of y. But the curve then
shows in the residuals of the column. These smooths are chosen by the tested terms and not by their
p-value, so that a small change in y cannot switch the adjustment on.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.conditional.adjustment import Adjustment, Regressions, Term
from rankr.conditional.nonlinear import (
    MOST_ROUNDS,
    MOST_TERMS,
    NO_COLUMNS,
    Glance,
    NonlinearSearch,
    finalists,
)
from rankr.design.smoother import LAST_STEP, Smooth, unskewed
from rankr.solvers.products import product_terms, strongest_products
from rankr.solvers.regression import NullFit

FOLLOWED_SHARE = 1 / 4  # of a tested residual, from which a smooth that predicts it is looked at
ROUGH_SHARE = 0.1  # the same for the slices of a column, beyond its coarsest curve
MARGINAL_SHARE = 1 / 2  # the same for all the marginal curves together
_MARGINAL_PRODUCTS = 40
_NEGLIGIBLE = 0.001  # of a tested residual: a term that predicts less by itself needs no projection
_SPANNED = 1e-10  # of the largest eigenvalue: a direction that the other terms span


class Tested(NamedTuple):
    """This is the combination of the tested terms that best explains y, as a residual of a fit."""

    values: Array
    weighted: Array  # by the fit's weights

    @classmethod
    def of(cls, fit: NullFit, residuals: Array) -> "Tested":
        weighted = fit.quadratic.weighted(residuals)
        coef = residuals @ fit.quadratic.scores @ _inverse(residuals @ weighted.T)
        return cls(coef @ residuals, coef @ weighted)


class Screened(NamedTuple):
    """This is what a tested residual goes with."""

    tested: Tested
    curves: Glance
    products: Array  # the merit of each marginal product


class DoubleSelection:
    def __init__(self, regressions: Regressions, search: NonlinearSearch) -> None:
        self._regressions, self._search = regressions, search
        self._pairs, self._products = _marginal_products(search)
        self._marginal_fits: dict[tuple[int, ...], tuple[NullFit, _Predictor]] = {}

    @cached_property
    def _limit(self) -> float:
        n = self._search.n_settings(self._regressions.likelihood)
        return MOST_TERMS * n - self._regressions.n_fixed

    def __call__(
        self,
        adjustment: Adjustment,
        fit: NullFit,
        residuals_of: Callable[[NullFit], Array],
        excluded: Array,
        screened: Screened | None = None,
    ) -> tuple[Adjustment, NullFit]:
        """Return the adjustment with the smooths that confound a test, and its fit.

        ``residuals_of`` a fit are those of the tested terms. No smooth of ``excluded`` is added.
        A caller with many tests saves time if it has ``screened`` their first fits together.
        """
        first_steps, first_fit = adjustment.steps, fit
        if self.follows_marginal_curves(residuals_of, excluded):
            for smooth, step in self._marginal.without(excluded).steps.items():
                adjustment = self._search.up_to(adjustment, smooth, step, self._limit)
        if adjustment.steps != first_steps:
            adjustment, fit = self._refitted(fit, adjustment)
        for _ in range(MOST_ROUNDS):
            if screened is None or fit is not first_fit:
                (screened,) = self.screened([Tested.of(fit, residuals_of(fit))])
            reached = adjustment.steps
            if smooths := dict.fromkeys(reached, 0) | self._followed(fit, screened, excluded):
                target = fit.quadratic.standardised(screened.tested.values)[None]
                adjustment = self._search.refined(fit, adjustment, target, smooths, self._limit)
            if adjustment.steps == reached:
                break
            adjustment, fit = self._refitted(fit, adjustment)

        # What is too little to be asked for can still add up, so each gets one step more.
        asked = adjustment.steps
        for smooth, step in asked.items():
            if first_steps.get(smooth) != step:
                adjustment = self._search.up_to(adjustment, smooth, step + 1, self._limit)
                if adjustment.steps[smooth] == step < LAST_STEP:
                    adjustment = adjustment.lacking(smooth)
        return (adjustment, fit) if adjustment.steps == asked else self._refitted(fit, adjustment)

    def screened(self, tested: Sequence[Tested]) -> list[Screened]:
        weighted = np.array([each.weighted for each in tested])
        curves, products = self._search.glances(weighted), np.abs(weighted @ self._products.T)
        return list(map(Screened, tested, curves, products))

    def follows_marginal_curves(
        self, residuals_of: Callable[[NullFit], Array], excluded: Array
    ) -> bool:
        """Tell whether the curves that show in y by itself predict most of the tested terms.

        Several columns that follow a sum of curves leave too little of any one for it to show in
        their residuals.
        """
        marginal = self._marginal.without(excluded)
        if not marginal.others:
            return False
        columns = tuple(marginal.linear.tolist())
        if columns not in self._marginal_fits:
            linear = self._regressions.fit(Adjustment(marginal.linear))
            terms = np.concatenate([term.values for term in marginal.others])
            self._marginal_fits[columns] = linear, _Predictor(linear, terms)
        fit, curves = self._marginal_fits[columns]
        return curves.predicts(Tested.of(fit, residuals_of(fit)), MARGINAL_SHARE)

    def _refitted(self, fit: NullFit, adjustment: Adjustment) -> tuple[Adjustment, NullFit]:
        """Fit the adjustment, with the linear term of each column that has a smooth."""
        if np.array_equal(adjustment.columns, adjustment.linear):
            return adjustment, self._regressions.extended(fit, adjustment)
        adjustment = adjustment._replace(linear=adjustment.columns)
        return adjustment, self._regressions.fit(adjustment)

    @cached_property
    def _marginal(self) -> Adjustment:
        """Return the curves that show in y when no other column is there to hide them."""
        adjustment = Adjustment(NO_COLUMNS)
        for _ in range(MOST_ROUNDS):
            fit = self._regressions.fit(adjustment)
            if not (surest := self._search.surest_curve(fit, adjustment)):
                break
            adjustment = self._search.up_to(adjustment, *surest, self._limit)
            adjustment = adjustment._replace(linear=np.union1d(adjustment.linear, surest[0]))
        return adjustment

    def _followed(self, fit: NullFit, screened: Screened, excluded: Array) -> dict[Smooth, int]:
        """Return the smooths that predict much of the tested residual, each with its step."""
        merit = screened.products * ~np.isin(self._pairs, excluded).any(axis=1)
        candidates = self._search.best_curves(screened.curves, excluded)
        for k in finalists(merit):
            candidates.append(Term(tuple(self._pairs[k].tolist()), self._products[k : k + 1]))
        coarse = {
            term.columns: 0
            for term in candidates
            if _Predictor(fit, term.values).predicts(screened.tested, FOLLOWED_SHARE)
        }
        return coarse | self._search.rough_curves(screened.curves, excluded, ROUGH_SHARE)


class _Predictor:
    """These are further terms, which may predict some of a residual of the fit."""

    def __init__(self, fit: NullFit, terms: Array) -> None:
        self._fit, self._terms = fit, terms

    def predicts(self, tested: Tested, share: float) -> bool:
        """Tell whether the terms would take over this share of the residual's information."""
        products, information = self._terms @ tested.weighted, tested.values @ tested.weighted
        return bool(
            products @ self._inverse_alone @ products > _NEGLIGIBLE * information
            and products @ self._inverse_in_the_fit @ products > share * information
        )

    @cached_property
    def _inverse_alone(self) -> Array:
        scaled = self._terms * self._fit.quadratic.root_weights
        return _inverse(scaled @ scaled.T)

    @cached_property
    def _inverse_in_the_fit(self) -> Array:
        residuals = self._fit.residuals(self._terms)
        return _inverse(residuals @ self._fit.quadratic.weighted(residuals).T)


def _marginal_products(search: NonlinearSearch) -> tuple[Array, Array]:
    """Return the pairs whose products go most with y, which no column can hide, and the products.

    A skewed column may act through its log, so it also gets a product of its normal scores.
    """
    design = search.design
    pairs = strongest_products(design.X, search.marginal_scores, _MARGINAL_PRODUCTS)
    columns, positions = np.unique(pairs, return_inverse=True)
    positions = positions.reshape(pairs.shape)
    factors = design.X.T[columns]
    scores = unskewed(factors)
    is_skewed = np.any(scores != factors, axis=1)[positions].any(axis=1)
    products = product_terms(factors.T, positions), product_terms(scores.T, positions[is_skewed])
    values = design.all_rows.residualised_terms(np.concatenate(products))
    return np.sort(np.concatenate([pairs, pairs[is_skewed]])), values


def _inverse(information: Array) -> Array:
    """Return the pseudo-inverse. NumPy's own takes several times as long on a small matrix."""
    values, vectors = np.linalg.eigh(information)
    is_kept = np.abs(values) > _SPANNED * np.abs(values).max(initial=0)
    return vectors[:, is_kept] / values[is_kept] @ vectors[:, is_kept].T
