"""Find the curves and surfaces that a fit's residuals call for (specification, "The adjustment").

Real columns depend on each other nonlinearly, so what the fit left of a curved effect would pass
for the effect of another column.
"""

from collections.abc import Callable
from math import comb
from typing import TypeVar

import numpy as np
from scipy.special import chdtrc, ndtri

from rankr._support.types import Array
from rankr.conditional.adjustment import Adjustment, Regressions, Term
from rankr.conditional.screen import CurveScreen, likeliest_columns
from rankr.design.design import Design
from rankr.design.sizing import ASKING_LEVEL, NO_STEP, Targets, finest_step
from rankr.design.smoother import MOST_CURVED, Smooth, smooth_terms, steps_of_terms
from rankr.solvers.products import product_terms, strongest_products
from rankr.solvers.regression import Fit, NullFit
from rankr.solvers.scores import score_tests

CONFOUNDER_SHARE = 0.2  # of a tested column's residual, which a confounder must predict
FINALISTS = 4  # the curves, and the products, with the largest scores, which then get a test
_MARGINAL_PRODUCTS = 40
MOST_ROUNDS = 10
MOST_TERMS = 1 / 2  # of the rows, to which double selection may bring a null regression
_LEAST_LEFT = 0.005  # a term of which the fit leaves a smaller share is as good as adjusted for

F = TypeVar("F", bound=NullFit)


class NonlinearSearch:
    """This searches for one response. ``marginal_scores`` come from its fit with no features."""

    def __init__(self, design: Design, screen: CurveScreen | None, marginal_scores: Array) -> None:
        self._design, self.marginal_scores = design, marginal_scores
        if screen is None:
            columns = likeliest_columns(design.X, marginal_scores, MOST_CURVED // 5)
            screen = CurveScreen(design.with_gaps(columns), columns)
        self._screen = screen
        # A column that resembles a product hides it from the residuals, until it is left out.
        self._marginal_pairs = strongest_products(design.X, marginal_scores, _MARGINAL_PRODUCTS)
        self._marginal_products = self._products(self._marginal_pairs)
        self._smooths: dict[Smooth, Array] = {}

    def of_the_response(
        self, fit: NullFit, adjustment: Adjustment, used: Array, room: float
    ) -> Adjustment:
        """Return the adjustment with the smooths, of up to ``room`` terms, that y asks for.

        The products of the ``used`` columns are always searched.
        """
        scores = fit.quadratic.scores
        pairs = strongest_products(self._design.X, scores, FINALISTS, used)
        finalists = self._best_curves(scores, used[:0]) + self._product_terms(pairs)
        if entering := [term for term in finalists if self._is_significant(fit, term)]:
            return adjustment.plus(entering)
        rough = self._rough_curves(scores, used[:0])
        return self._refined(fit, adjustment, fit.quadratic.pearson_residuals[None], rough, room)

    def deconfounded(
        self,
        regressions: Regressions,
        adjustment: Adjustment,
        fit: F,
        residuals_of: Callable[[F | Fit], Array],
        excluded: Array,
    ) -> tuple[Adjustment, F | Fit]:
        """Add the smooths that confound a test, and fit them (double selection).

        ``residuals_of`` a fit are those of the tested terms. No smooth of ``excluded`` is added.
        """
        null: F | Fit = fit
        for _ in range(MOST_ROUNDS):
            tested = _best_combination(null, residuals_of(null))
            n_before = len(adjustment.others)
            adjustment = self._of_a_column(null, adjustment, tested, excluded)
            if len(adjustment.others) == n_before:
                break
            null = regressions.extended(null, adjustment)
        return adjustment, null

    def _of_a_column(
        self, fit: NullFit, adjustment: Adjustment, tested: Array, excluded: Array
    ) -> Adjustment:
        room = MOST_TERMS * fit.quadratic.likelihood.n_free_rows - fit.n_terms
        quadratic = fit.quadratic
        weighted = quadratic.weighted(tested)
        merit = np.abs(self._marginal_products @ weighted)
        merit *= ~np.isin(self._marginal_pairs, excluded).any(axis=1)
        products = self._product_terms(self._marginal_pairs[_finalists(merit)])
        finalists = self._best_curves(weighted, excluded) + products
        finalists = [term for term in finalists if _could_confound(fit, tested, weighted, term)]
        if entering := [term for term in finalists if self._confounds(fit, tested, weighted, term)]:
            return adjustment.plus(entering)
        residuals = np.array([quadratic.standardised(tested), quadratic.pearson_residuals])
        rough = self._rough_curves(weighted, excluded)
        return self._refined(fit, adjustment, residuals, rough, room)

    def _refined(
        self,
        fit: NullFit,
        adjustment: Adjustment,
        residuals: Array,
        rough: dict[Smooth, int],
        room: float,
    ) -> Adjustment:
        """Refine the smooths that are in, and add the ``rough`` ones, as far as residuals ask."""
        reached = adjustment.steps
        if not (reached or rough):
            return adjustment
        targets = Targets(fit, residuals, ASKING_LEVEL)
        most_terms = MOST_TERMS * fit.quadratic.likelihood.n_free_rows
        asked = {}
        for smooth in reached | rough:
            now = reached.get(smooth, NO_STEP)
            step = min(max(now + 2, rough.get(smooth, 0)), finest_step(len(smooth), most_terms))
            terms, steps = self._smooth(smooth, max(step, 0))
            n_rivals = len(reached) if smooth in reached else len(self._design.unit)
            asked[smooth] = targets.asked(terms[steps > now], steps[steps > now], n_rivals)

        for smooth in sorted(asked, key=lambda each: asked[each].log_margin):
            terms, steps = self._smooth(smooth, max(asked[smooth].step, 0))
            for step in range(reached.get(smooth, NO_STEP) + 1, asked[smooth].step + 1):
                own = terms[(steps == step) & terms.any(axis=1)]
                if len(own) > room:
                    adjustment = (
                        adjustment.lacking(smooth) if asked[smooth].is_clear else adjustment
                    )
                    break
                adjustment, room = adjustment.plus([Term(smooth, own, step)]), room - len(own)
        return adjustment

    def _smooth(self, smooth: Smooth, step: int) -> tuple[Array, Array]:
        """Return a smooth's terms up to this step, without the covariates, and when each joins."""
        steps = steps_of_terms(len(smooth), step)
        terms = self._smooths.get(smooth, steps[:0])
        if len(terms) < len(steps):
            measured = smooth_terms(self._design.with_gaps(np.array(smooth)), step)
            self._smooths[smooth] = terms = self._design.all_rows.residualised_terms(measured)
        return terms[: len(steps)], steps

    def _is_significant(self, fit: NullFit, term: Term) -> bool:
        test = score_tests(fit, fit.residuals(term.values[None]), is_robust=True)
        return bool(test.p_value[0] < self._level(len(term.columns)))

    def _confounds(self, fit: NullFit, tested: Array, weighted: Array, term: Term) -> bool:
        quadratic = fit.quadratic
        values = fit.residuals(term.values)
        # By the sandwich, so that one row that is extreme in both makes no relation.
        scores = quadratic.likelihood.cluster_sums(values * weighted)
        total = scores.sum(axis=1)
        p_value = chdtrc(len(total), total @ _solved(scores @ scores.T, total))
        if p_value >= self._level(len(term.columns)):
            return False
        predicted = _solved(values @ quadratic.weighted(values).T, total) @ values
        return bool((predicted @ weighted) / (tested @ weighted) > CONFOUNDER_SHARE)

    def _level(self, n_variables: int) -> float:
        """Return the level, with Bonferroni's correction for all smooths of so many variables."""
        return ASKING_LEVEL / max(comb(len(self._design.unit), n_variables), 1)

    def _best_curves(self, target: Array, excluded: Array) -> list[Term]:
        screen = self._screen
        best = _finalists(screen.merits(target[None])[0] * ~np.isin(screen.columns, excluded))
        values = self._design.all_rows.residualised_terms(screen.curves[best].astype(float))
        return [
            Term((int(column),), own[own.any(axis=1)])
            for column, own in zip(screen.columns[best], values, strict=True)
        ]

    def _rough_curves(self, target: Array, excluded: Array) -> dict[Smooth, int]:
        """Return the columns between whose slices the target differs most, and at which step."""
        z = self._screen.in_slices(target[None])[:, 0]
        if not len(z):
            return {}
        is_rough = z.max(axis=0) > -ndtri(self._level(1) / len(z))
        best = _finalists(z.max(axis=0) * is_rough * ~np.isin(self._screen.columns, excluded))
        return {(int(self._screen.columns[k]),): 1 + int(z[:, k].argmax()) for k in best}

    def _product_terms(self, pairs: Array) -> list[Term]:
        products = zip(np.sort(pairs).tolist(), self._products(pairs), strict=True)
        return [Term(tuple(pair), values[None]) for pair, values in products]

    def _products(self, pairs: Array) -> Array:
        return self._design.all_rows.residualised_terms(product_terms(self._design.X, pairs))


def _best_combination(fit: NullFit, residuals: Array) -> Array:
    """Return the combination of the tested terms that best explains y."""
    information = residuals @ fit.quadratic.weighted(residuals).T
    return _solved(information, residuals @ fit.quadratic.scores) @ residuals


def _could_confound(fit: NullFit, tested: Array, weighted: Array, term: Term) -> bool:
    """Screen a term before it is residualised, which spares a tall table most projections."""
    values = term.values * fit.quadratic.root_weights
    total = term.values @ weighted
    share = total @ _solved(values @ values.T, total) / (tested @ weighted)
    return bool(share > _LEAST_LEFT * CONFOUNDER_SHARE)


def _finalists(merit: Array) -> Array:
    return np.argsort(-merit, kind="stable")[: min(FINALISTS, np.count_nonzero(merit))]


def _solved(matrix: Array, vector: Array) -> Array:
    return np.linalg.lstsq(matrix, vector, rcond=None)[0]
