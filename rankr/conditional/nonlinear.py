"""Find the curves and products that a fit's residuals call for (specification, "The adjustment").

Real columns depend on each other nonlinearly, so what the fit left of a curved effect would pass
for the effect of another column.
"""

from math import comb

import numpy as np
from scipy.special import chdtrc

from rankr._support.linalg import standardised
from rankr._support.memory import require_memory
from rankr._support.types import Array
from rankr.conditional.adjustment import Term
from rankr.design.basis import CURVES, MOST_CURVED, spline_curves
from rankr.design.design import Design
from rankr.solvers.products import product_terms, strongest_products
from rankr.solvers.regression import NullFit
from rankr.solvers.scores import score_tests

ENTRY_LEVEL = 0.1  # the chance that noise alone brings in any curve, and likewise any product
CONFOUNDER_SHARE = 0.2  # of a tested column's residual, which a confounder must predict
FINALISTS = 4  # the curves, and the products, with the largest scores, which then get a test
_MARGINAL_PRODUCTS = 40
_TIE = 1e-6  # between two shares: both are 1 if the term determines the column
_LEAST_LEFT = 0.005  # a term of which the fit leaves a smaller share is as good as adjusted for
_COVARIATE = -1


class Curves:
    """This holds the spline curves of some columns and of the covariates, in single precision.

    An imputed value has curves of 0, since it is a linear function of the other columns.
    """

    def __init__(self, design: Design, columns: Array) -> None:
        variables = design.with_gaps(columns)
        self.columns = columns
        if design.covariates is not None:
            covariates = standardised(design.covariates.linear).T
            variables = np.concatenate([variables, covariates])
            self.columns = np.concatenate([columns, np.full(len(covariates), _COVARIATE)])
        size = 4.0 * CURVES * variables.size
        require_memory(size, "The table of curves", "Leave out columns without looking at y.")
        self.values = spline_curves(variables, np.float32)


def likeliest_columns(X: Array, scores: Array, count: int) -> Array:
    """Return the columns whose values or squares are most associated with the rows' scores."""
    squares = np.einsum("i,ij,ij->j", scores - scores.mean(), X, X)
    squares /= np.sqrt(np.einsum("ij,ij,ij,ij->j", X, X, X, X) / len(X))
    merit = np.maximum(np.abs(scores @ X), np.abs(squares))
    return np.sort(np.argsort(-merit)[:count])


class NonlinearSearch:
    """This searches for one response. ``marginal_scores`` come from its fit with no features."""

    def __init__(self, design: Design, curves: Curves | None, marginal_scores: Array) -> None:
        self._design = design
        if curves is None:
            curves = Curves(design, likeliest_columns(design.X, marginal_scores, MOST_CURVED // 5))
        self._curves = curves
        # A column that resembles a product hides it from the residuals, until it is left out.
        self._marginal_pairs = strongest_products(design.X, marginal_scores, _MARGINAL_PRODUCTS)
        self._marginal_products = self._products(self._marginal_pairs)

    def of_the_response(self, fit: NullFit, used: Array) -> list[Term]:
        """Return the significant curves and products, given a fit with the ``used`` columns."""
        scores = fit.quadratic.scores
        pairs = strongest_products(self._design.X, scores, FINALISTS, used)
        finalists = self._best_curves(scores, used[:0]) + self._product_terms(pairs)
        return [term for term in finalists if self._is_significant(fit, term)]

    def of_a_column(self, fit: NullFit, tested: Array, excluded: Array) -> list[Term]:
        """Return other columns' curves and products that confound a test (double selection).

        ``tested`` is a residual given the fit, which lacks the excluded columns.
        """
        weighted = fit.quadratic.weighted(tested)
        merit = np.abs(self._marginal_products @ weighted)
        merit *= ~np.isin(self._marginal_pairs, excluded).any(axis=1)
        products = self._product_terms(self._marginal_pairs[_finalists(merit)])
        finalists = self._best_curves(weighted, excluded) + products
        finalists = [term for term in finalists if _could_confound(fit, tested, weighted, term)]
        return [term for term in finalists if self._confounds(fit, tested, weighted, term)]

    def _is_significant(self, fit: NullFit, term: Term) -> bool:
        test = score_tests(fit, fit.residuals(term.values[None]), is_robust=True)
        return bool(test.p_value[0] < self._level(term))

    def _confounds(self, fit: NullFit, tested: Array, weighted: Array, term: Term) -> bool:
        quadratic = fit.quadratic
        values = fit.residuals(term.values)
        # By the sandwich, so that one row that is extreme in both makes no relation.
        scores = quadratic.likelihood.cluster_sums(values * weighted)
        total = scores.sum(axis=1)
        if chdtrc(len(total), total @ _solved(scores @ scores.T, total)) >= self._level(term):
            return False
        predicted = _solved(values @ quadratic.weighted(values).T, total) @ values
        share_of_variance = (predicted @ weighted) / (tested @ weighted)
        # If the effect were the column's own, the two shares would be equal on average.
        share_of_score = (predicted @ quadratic.scores) / (tested @ quadratic.scores)
        return bool(CONFOUNDER_SHARE < share_of_variance < share_of_score + _TIE)

    def _level(self, term: Term) -> float:
        """Return the entry level, with Bonferroni's correction for all terms of this kind."""
        return ENTRY_LEVEL / max(comb(len(self._design.unit), len(term.columns)), 1)

    def _best_curves(self, target: Array, excluded: Array) -> list[Term]:
        curves = self._curves
        target = target / np.abs(target).max(initial=np.finfo(float).tiny)
        scores = curves.values.reshape(-1, len(target)) @ target.astype(np.float32)
        merit = np.sum(scores.reshape(-1, CURVES) ** 2, axis=1)
        best = _finalists(merit * ~np.isin(curves.columns, excluded))
        values = self._design.all_rows.residualised_terms(curves.values[best].astype(float))
        return [
            Term((int(column),), own[own.any(axis=1)])
            for column, own in zip(curves.columns[best], values, strict=True)
        ]

    def _product_terms(self, pairs: Array) -> list[Term]:
        products = zip(pairs.tolist(), self._products(pairs), strict=True)
        return [Term(tuple(pair), values[None]) for pair, values in products]

    def _products(self, pairs: Array) -> Array:
        return self._design.all_rows.residualised_terms(product_terms(self._design.X, pairs))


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
