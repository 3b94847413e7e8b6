"""The penalised regression of one response on some terms, and the intervals that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.special import stdtrit

from rankr._support.types import Array
from rankr.design.response import Response
from rankr.effects.model.records import Curve, Inputs, Part
from rankr.effects.model.terms import Term
from rankr.row_design import within
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.penalised import PenalisedFit, penalised_fit
from rankr.solvers.scores import score_tests
from rankr.solvers.working import estimated_from, has_nuisance_parameter

SEPARATED = 5  # a standard error so large, for a column of unit variance, means no estimate exists
WEAK_PRIOR = 2.5  # the standard deviation of such a column's coefficient, once that has happened
CALLS_FOR_SANDWICH = 3.0  # White's z-score
_FIRST_LOG_WEIGHT = 2.0
_UPPER = 0.975

Rows = dict[Term, Array]  # linear functions of the coefficients: for each term, a row for each one


@dataclass(frozen=True)
class Regression:
    """It is fitted to ``y``, which has the design of the rows. Any intercept comes first.

    Attributes
    ----------
    unbounded : frozenset
        The terms that separate the outcomes, and that only a weak prior keeps finite.
    """

    y: Response
    terms: tuple[Term, ...]
    fit: PenalisedFit
    unbounded: frozenset[Term] = frozenset()

    @classmethod
    def of(
        cls, y: Response, terms: Sequence[Term], near: "Regression | None" = None
    ) -> "Regression":
        """Fit the terms, from the coefficients and the smoothing of a regression that is near."""
        likelihood = near.fit.quadratic.likelihood if near else Likelihood(_standardised(y).loss())
        loss, n = likelihood.loss, len(y.values)
        own = np.vstack([np.empty((0, n)), *(term.values for term in terms)])
        columns = np.vstack([np.ones((int(loss.has_intercept), n)), _within_sets(y, own)])
        before = np.empty((0, int(loss.has_intercept)))
        penalties = linalg.block_diag(before, *(term.penalties for term in terms))
        starts = [near.start_of(term) if near else _fresh(term) for term in terms]
        intercept = (near.fit.coef if near else loss.start())[: int(loss.has_intercept)]
        coef = np.concatenate([intercept, *(each[0] for each in starts)])
        log_weights = np.concatenate([[], *(each[1] for each in starts)])
        prior = (np.arange(len(coef)) >= loss.has_intercept) / WEAK_PRIOR**2

        unbounded = frozenset(near.unbounded & set(terms) if near else ())
        fit = penalised_fit(
            likelihood, columns, penalties, coef, log_weights, prior * bool(unbounded)
        )
        found = cls(y, tuple(terms), fit, unbounded)
        if not unbounded and (unbounded := found._separating()):
            fit = penalised_fit(likelihood, columns, penalties, coef, log_weights, prior)
        if has_nuisance_parameter(likelihood):
            ridge = prior * bool(unbounded)
            fit = penalised_fit(
                estimated_from(fit), columns, penalties, fit.coef, fit.log_weights, ridge
            )
        return replace(found, fit=fit, unbounded=unbounded)

    def start_of(self, term: Term) -> tuple[Array, Array]:
        """Return the coefficients and the log weights from which another fit should start."""
        if term not in self.columns:
            return _fresh(term)
        first = sum(len(each.penalties) for each in self.terms[: self.terms.index(term)])
        return self.coef(term), self.fit.log_weights[first : first + len(term.penalties)]

    @cached_property
    def columns(self) -> dict[Term, Array]:
        sizes = [len(term.values) for term in self.terms]
        ends = np.cumsum(sizes, dtype=int) + self.has_intercept
        return {
            term: np.arange(end - len(term.values), end)
            for term, end in zip(self.terms, ends, strict=True)
        }

    @property
    def has_intercept(self) -> bool:
        return self.fit.quadratic.likelihood.loss.has_intercept

    @property
    def intercept(self) -> float:
        """Return the one that goes with the offset as given, which the likelihood has centred."""
        y, offset = self.y, self.y.rows.offset
        intercept = _scale(y) * self.fit.coef[0] if self.has_intercept else 0
        location = y.values.mean() if y.family.is_gaussian else 0
        return float(intercept + location - (0 if offset is None else offset.mean()))

    def coef(self, term: Term) -> Array:
        return self.fit.coef[self.columns[term]]

    def parts(self, terms: Sequence[Term]) -> tuple[Part, ...]:
        return tuple(
            part for term in terms for part in term.fitted(_scale(self.y) * self.coef(term))
        )

    def edf(self, term: Term) -> float:
        return float(self.fit.degrees_of_freedom[self.columns[term]].sum())

    @property
    def deviance(self) -> float:
        """Return the deviance, with the rows of a cluster decorrelated."""
        quadratic = self.fit.quadratic
        if quadratic.likelihood.is_least_squares:
            return float(np.sum(quadratic.pearson_residuals**2))
        likelihood = quadratic.likelihood
        return float(likelihood.weights @ likelihood.loss.deviances(quadratic.eta[None]))

    def p_values(self, tested: Array, without: Term | None = None) -> Array:
        """Test sets of columns, of shape (n_tests, k, n), given all terms or all but one."""
        null = self.fit if without is None else self.fit.without(self.columns[without])
        return score_tests(null, null.residuals(_within_sets(self.y, tested))).p_value

    def rows_at(self, inputs: Inputs) -> Rows:
        """Return the effect that these variables have by themselves, at each of these values."""
        own = (term for term in self.terms if inputs.keys() & term.variables and not term.is_pair)
        return {term: term.at(inputs) for term in own}

    def intervals(self, rows: Rows, further_variance: float = 0) -> Array:
        """Return three rows: these functions' estimates, and the ends of their 95% intervals."""
        columns = np.concatenate([self.columns[term] for term in rows])
        functions = np.hstack(list(rows.values()))
        variances = [
            np.sum(functions @ each * functions, axis=1) for each in self._covariances(columns)
        ]
        further_variance += np.sum((functions @ self.fit.wavering[columns]) ** 2, axis=1)
        errors = np.sqrt(np.max(variances, axis=0).clip(0) + further_variance)
        margins = np.outer([0, -1, 1], self._quantile * errors)
        return _scale(self.y) * (functions @ self.fit.coef[columns] + margins)

    def curve(self, x: Sequence[object], inputs: Inputs) -> Curve:
        """The band allows for the error of the mean too, or a line's would shrink to a point."""
        information = np.sum(self.fit.quadratic.root_weights**2)
        band = self.intervals(self.rows_at(inputs), self.fit.dispersion / information)
        return Curve(tuple(x), *map(tuple, band.tolist()))

    def _covariances(self, columns: Array) -> list[Array]:
        """Return the Bayesian covariance, and the sandwich if the design or the residuals ask."""
        fit, quadratic = self.fit, self.fit.quadratic
        likelihood, bayesian = quadratic.likelihood, fit.covariance[np.ix_(columns, columns)]
        influence = quadratic.standardised(fit.influence[columns])
        if not likelihood.needs_sandwich and not self._is_uneven(influence):
            return [fit.dispersion * bayesian]
        scores = influence * quadratic.pearson_residuals
        if (blocks := self.y.rows.blocks) is not None:
            scores = np.array([np.bincount(blocks, each) for each in scores])
        sandwich = scores @ scores.T * scores.shape[1] / self._residual_df
        of_smoothing = (
            bayesian - fit.covariance[columns] @ fit.information @ fit.covariance[:, columns]
        )
        return [fit.dispersion * bayesian, sandwich + fit.dispersion * of_smoothing]

    def _is_uneven(self, influence: Array) -> bool:
        """Apply White's test, for large residuals in the rows that carry these coefficients."""
        quadratic = self.fit.quadratic
        if not quadratic.likelihood.loss.has_dispersion:
            return False
        shares = np.sum(influence**2, axis=0)
        shares -= shares.mean()
        squares = quadratic.pearson_residuals**2
        return bool(shares @ squares > CALLS_FOR_SANDWICH * np.linalg.norm(shares) * squares.std())

    @property
    def _residual_df(self) -> float:
        blocks, likelihood = self.y.rows.blocks, self.fit.quadratic.likelihood
        if likelihood.cluster is not None:
            return max(len(self.fit.leverage) - self.fit.leverage.sum(), 2)
        count = likelihood.n_free_rows if blocks is None else blocks.max() + 1
        return max(count - self.fit.degrees_of_freedom.sum(), 2)

    @cached_property
    def _quantile(self) -> float:
        likelihood = self.fit.quadratic.likelihood
        is_estimated = likelihood.is_least_squares or likelihood.cluster is not None
        return float(stdtrit(self._residual_df if is_estimated else np.inf, _UPPER))

    def _separating(self) -> frozenset[Term]:
        if self.fit.quadratic.likelihood.is_least_squares:
            return frozenset()
        errors = np.sqrt(self.fit.covariance.diagonal().clip(0))
        is_huge = (errors > SEPARATED) & (np.abs(self.fit.coef) > 1)
        return frozenset(term for term in self.terms if is_huge[self.columns[term]].any())


def _fresh(term: Term) -> tuple[Array, Array]:
    return np.zeros(len(term.values)), np.full(len(term.penalties), _FIRST_LOG_WEIGHT)


def _scale(y: Response) -> float:
    return float(np.ptp(y.values) or 1) if y.family.is_gaussian else 1.0


def _standardised(y: Response) -> Response:
    """A measurement is fitted about its mean and in units of its range, whatever its own are."""
    if not y.family.is_gaussian:
        return y
    return replace(y, values=_within_sets(y, (y.values - y.values.mean())[None] / _scale(y))[0])


def _within_sets(y: Response, terms: Array) -> Array:
    """Least squares compares the rows of a matched set by taking out their mean."""
    if not y.family.is_gaussian or y.rows.strata is None:
        return terms
    return within(terms.reshape(-1, terms.shape[-1]).T, y.rows.strata).T.reshape(terms.shape)
