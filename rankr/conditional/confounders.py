"""Adjust a test for the smooths that its own terms follow (specification, "Double selection").

A column that mimics another's curve hides that curve from the residuals of y. But the curve then
shows in the residuals of the column.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from rankr._support.types import Array
from rankr.conditional.adjustment import Adjustment, Regressions, Term
from rankr.conditional.nonlinear import (
    MOST_ROUNDS,
    MOST_TERMS,
    NO_COLUMNS,
    NonlinearSearch,
    finalists,
)
from rankr.design.sizing import CLEARLY
from rankr.design.smoother import LAST_STEP, unskewed
from rankr.solvers.products import product_terms, strongest_products
from rankr.solvers.regression import NullFit
from rankr.solvers.scores import score_tests

PROMISING = 0.05  # a test with a larger p-value needs no further smooths
CONFOUNDER_SHARE = 0.5  # of a test's score, from which the smooths that explain it are adjusted for
_MARGINAL_PRODUCTS = 40
_ROUGH_SHARE = 0.1  # of a tested residual, which only a curve's finer steps predict
_NEGLIGIBLE = 0.001  # a share of a tested residual, which any confounder passes


class DoubleSelection:
    def __init__(self, regressions: Regressions, search: NonlinearSearch) -> None:
        self._regressions, self._search = regressions, search
        self._pairs, self._products = _marginal_products(search)
        self._marginal_fits: dict[tuple[int, ...], NullFit] = {}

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
    ) -> tuple[Adjustment, NullFit]:
        """Return the adjustment with the smooths that confound a test, and its fit.

        ``residuals_of`` a fit are those of the tested terms. No smooth of ``excluded`` is added.
        """
        first_steps = adjustment.steps
        if self.follows_marginal_curves(residuals_of, excluded):
            for smooth, step in self._marginal.without(excluded).steps.items():
                adjustment = self._search.up_to(adjustment, smooth, step, self._limit)
        if adjustment.steps != first_steps:
            adjustment, fit = self._refitted(fit, adjustment)
        for _ in range(MOST_ROUNDS):
            tested, reached = _best_combination(fit, residuals_of(fit)), adjustment.steps
            if reached != first_steps and not _is_promising(fit, tested):
                return adjustment, fit
            adjustment = self._with_coarse(fit, adjustment, tested, excluded)
            if adjustment.steps == reached:
                adjustment = self._with_finer(fit, adjustment, tested)
            if adjustment.steps == reached:
                adjustment = self._with_rough(fit, adjustment, tested, excluded)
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
        fit = self._with_marginal_columns(tuple(marginal.linear.tolist()))
        tested = _best_combination(fit, residuals_of(fit))
        predicted = _predicted(fit, list(marginal.others), tested)
        weighted = fit.quadratic.weighted(tested)
        return bool(predicted @ weighted > CONFOUNDER_SHARE * (tested @ weighted))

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

    def _with_marginal_columns(self, columns: tuple[int, ...]) -> NullFit:
        if columns not in self._marginal_fits:
            self._marginal_fits[columns] = self._regressions.fit(Adjustment(np.array(columns)))
        return self._marginal_fits[columns]

    def _with_coarse(
        self, fit: NullFit, adjustment: Adjustment, tested: Array, excluded: Array
    ) -> Adjustment:
        """Add the coarsest curves, and the products, that confound the test."""
        weighted = fit.quadratic.weighted(tested)
        merit = np.abs(self._products @ weighted)
        merit *= ~np.isin(self._pairs, excluded).any(axis=1)
        candidates = self._search.best_curves(weighted, excluded)
        for k in finalists(merit):
            candidates.append(Term(tuple(self._pairs[k].tolist()), self._products[[k]]))
        margins = [(term, self._margin(fit, term, tested, weighted)) for term in candidates]
        related = [term for term, margin in margins if margin < 1]
        if not _explain_the_score(fit, related, tested):
            # A strong effect lends its significance to whatever goes with its column by chance.
            clear = [term for term, margin in margins if margin < 1 / CLEARLY]
            related = [term for term in clear if self._search.is_significant(fit, term)]
        for term in related:
            adjustment = self._search.up_to(adjustment, term.columns, 0, self._limit)
            if term.columns not in adjustment.steps:
                adjustment = adjustment.lacking(term.columns)
        return adjustment

    def _with_finer(self, fit: NullFit, adjustment: Adjustment, tested: Array) -> Adjustment:
        """Refine the smooths that are in, as far as the tested residual or that of y asks."""
        residuals = np.array([fit.quadratic.standardised(tested), fit.quadratic.pearson_residuals])
        smooths = dict.fromkeys(adjustment.steps, 0)
        return self._search.refined(fit, adjustment, residuals, smooths, self._limit)

    def _with_rough(
        self, fit: NullFit, adjustment: Adjustment, tested: Array, excluded: Array
    ) -> Adjustment:
        """Add the curves that the tested residual follows, but that are too rough for step 0."""
        rough = self._search.rough_curves(fit.quadratic.weighted(tested), excluded, _ROUGH_SHARE)
        residuals = fit.quadratic.standardised(tested)[None]
        return self._search.refined(fit, adjustment, residuals, rough, self._limit)

    def _margin(self, fit: NullFit, term: Term, tested: Array, weighted: Array) -> float:
        """Test whether a term predicts the tested residual, and return the p-value over its level.

        The test is by the sandwich, so that one row that is extreme in both makes no relation.
        """
        # A look at the term before it is residualised spares a tall table most projections.
        values, total = term.values * fit.quadratic.root_weights, term.values @ weighted
        if total @ _solved(values @ values.T, total) < _NEGLIGIBLE * (tested @ weighted):
            return np.inf
        scores = fit.quadratic.likelihood.cluster_sums(fit.residuals(term.values) * weighted)
        total = scores.sum(axis=1)
        p_value = chdtrc(len(total), total @ _solved(scores @ scores.T, total))
        return float(p_value / self._search.level(len(term.columns)))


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


def _best_combination(fit: NullFit, residuals: Array) -> Array:
    """Return the combination of the tested terms that best explains y."""
    information = residuals @ fit.quadratic.weighted(residuals).T
    return _solved(information, residuals @ fit.quadratic.scores) @ residuals


def _is_promising(fit: NullFit, tested: Array) -> bool:
    return bool(score_tests(fit, tested[None, None]).p_value[0] < PROMISING)


def _explain_the_score(fit: NullFit, terms: list[Term], tested: Array) -> bool:
    """Tell whether what these terms predict of the tested residual has most of its score."""
    if not terms:
        return False
    scores = fit.quadratic.scores
    return bool(_predicted(fit, terms, tested) @ scores > CONFOUNDER_SHARE * (tested @ scores))


def _predicted(fit: NullFit, terms: list[Term], tested: Array) -> Array:
    residuals = fit.residuals(np.concatenate([term.values for term in terms]))
    weighted = fit.quadratic.weighted(residuals)
    return _solved(weighted @ residuals.T, weighted @ tested) @ residuals


def _solved(matrix: Array, vector: Array) -> Array:
    return np.linalg.lstsq(matrix, vector, rcond=None)[0]
