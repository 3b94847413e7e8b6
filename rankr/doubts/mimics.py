"""Discoveries that may only stand in for another column.

Knockoffs copy only the linear dependence among the columns, and the posterior prefers one linear
term to the many of a curve. And where a column has a gap, any procedure credits its effect to a
column that follows it. So each discovery gets a second opinion, from a conditional test by least
squares that adjusts for the curves which it follows, and leaves out the rows where those are gaps.
"""

from functools import cached_property
from operator import methodcaller

import numpy as np
from scipy.special import ndtri

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import listed, quoted
from rankr.conditional.adjustment import Adjustment, Regressions
from rankr.conditional.confounders import DoubleSelection
from rankr.conditional.engine import PYTHON
from rankr.conditional.nonlinear import NonlinearSearch
from rankr.design.screen import CurveScreen
from rankr.doubts.case import Case, least_squares
from rankr.evidence import ConditionalTests
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.products import product_terms, strongest_products
from rankr.solvers.regression import NullFit
from rankr.solvers.scores import score_tests

_LEAST_ROWS = 60
_MOST_DISCOVERIES = 50  # that are looked at, and at most one for every so many rows:
_ROWS_A_DISCOVERY = 5
_PRODUCTS = 40
_FALSE_ALARM = 0.05  # the chance that independent columns get a closer look
_CLOSE = 0.5  # the correlation from which a column can stand in for another's gaps
_CONVINCING = 2.58  # the z-score of a p-value of 0.01
_LEAST_Z = 3.3  # a weaker discovery is too easily lost by chance
_NAMED = 3  # columns
_LEAST_LOSS = 0.5  # the share of its z-score that a discovery must lose
_MOST_KEPT = 0.75  # of its coefficient, by a discovery that curves explain


def standing_in(case: Case) -> list[Doubt]:
    """The default conditional tests adjust for curves, so only their gaps are in question."""
    has_adjusted = isinstance(case.evidence, ConditionalTests) and not case.is_prespecified
    if case.is_genetic or len(case.y) < _LEAST_ROWS or (has_adjusted and not case.design.gaps):
        return []
    most = min(_MOST_DISCOVERIES, len(case.y) // _ROWS_A_DISCOVERY)
    discoveries = case.discoveries[:most]
    if not len(discoveries):
        return []
    opinion = _SecondOpinion(case, [np.isin(case.design.unit, units) for units in discoveries])
    of_curves, of_gaps = opinion.explained_away()
    doubts = [_of_curves(case, of_curves)] if of_curves and not has_adjusted else []
    return doubts + ([_of_gaps(case, of_gaps)] if of_gaps else [])


def _of_curves(case: Case, rivals: dict[int, Array]) -> Doubt:
    first, *others = rivals
    names = listed(dict.fromkeys(map(case.name, rivals[first])), _NAMED)
    advice = 'Conditional tests make that adjustment (rankr discover, with the model "auto").'
    if case.is_prespecified:
        advice = "The default tests make that adjustment, without prespecified (--prespecified)."
    return Doubt(
        Code.MIMICKED_CURVE,
        f"{quoted(case.name(first))} follows curves or products of {names}, and shows little "
        "effect once those are adjusted for, so it may be a false discovery."
        f"{_likewise(case, others)} {advice}",
        map(case.name, rivals),
    )


def _of_gaps(case: Case, rivals: dict[int, Array]) -> Doubt:
    first, *others = rivals
    names = listed(dict.fromkeys(map(case.name, rivals[first])))
    return Doubt(
        Code.STANDS_IN_GAPS,
        f"{quoted(case.name(first))} shows little effect in the rows that have no gap in {names}. "
        "It may only stand in for the missing values, and so be a false discovery."
        f'{_likewise(case, others)} Compare with the complete rows (missing="drop").',
        map(case.name, rivals),
    )


def _likewise(case: Case, columns: list[int]) -> str:
    return f" The same holds for {listed(map(case.name, columns))}." if columns else ""


class _SecondOpinion:
    """Each discovery is a mask of columns, and its *lead* is the one that goes most with y."""

    def __init__(self, case: Case, discoveries: list[Array]) -> None:
        self._case, rows = case, case.design.all_rows
        self._groups = [np.flatnonzero(each) for each in discoveries]
        self._leads = np.array([g[np.abs(case.correlations[g]).argmax()] for g in self._groups])
        y = case.as_numbers
        self._regressions = Regressions(rows.X, rows.covariates(y).T, Likelihood(y.loss()), PYTHON)
        fit = self._regressions.fit(Adjustment(self._leads))
        # A lead can show what it follows by itself, or only given the other leads.
        both = np.array([rows.X.T[self._leads], fit.influence[self._regressions.n_fixed :]])
        self._targets = both[..., case.some_rows].reshape(2 * len(self._leads), -1)

    def explained_away(self) -> tuple[dict[int, Array], dict[int, Array]]:
        """Return the leads that a smooth explains, and those that the gaps of some columns do."""
        by_curves, by_gaps = {}, {}
        is_suspect = self._follows_a_curve.any(axis=1) | self._follows_a_product
        for k in np.flatnonzero(is_suspect | self._resembles_gaps.any(axis=1)):
            lead, group = int(self._leads[k]), self._groups[k]
            column = self._regressions.X.T[[lead]]
            is_fellow = self._follows_marginal_curves & self._follows_marginal_curves[k]
            linear = Adjustment(np.setdiff1d(self._leads[~is_fellow], group))
            first_fit = self._regressions.fit(linear)
            if (before := _z_score(first_fit, column)) < _LEAST_Z:
                continue
            residuals_of = methodcaller("residuals", column)
            adjustment, fit = self._deconfounded(linear, first_fit, residuals_of, group)
            after = _z_score(fit, column)
            is_lost = adjustment.steps and _is_lost(before, after, bool(adjustment.too_fine))
            if is_lost and self._is_due_to_curves(first_fit, adjustment, fit, column):
                by_curves[lead] = np.concatenate(list(adjustment.steps))
            rivals = np.union1d(self._leads[self._resembles_gaps[k]], sum(adjustment.steps, ()))
            rivals = rivals.astype(int)
            is_gap = np.isnan(self._case.design.with_gaps(rivals))
            complete = np.flatnonzero(is_gap.sum(axis=0) == 0)
            if is_gap.any() and _is_lost(after, self._z_in(complete, adjustment, column)):
                by_gaps[lead] = rivals[is_gap.any(axis=1)]
        return by_curves, by_gaps

    @cached_property
    def _follows_marginal_curves(self) -> Array:
        """Mark the leads that follow the curves of y. Each would hide those from the others."""
        marks: Array = self._follows_a_curve.sum(axis=1) > 0
        for k in np.flatnonzero(marks):
            residuals_of = methodcaller("residuals", self._regressions.X.T[self._leads[[k]]])
            marks[k] = self._deconfounded.follows_marginal_curves(residuals_of, self._groups[k])
        return marks

    def _is_due_to_curves(
        self, first_fit: NullFit, adjustment: Adjustment, fit: NullFit, column: Array
    ) -> bool:
        """Rule out the two ways in which a true discovery loses its z-score.

        It may be collinear with the other columns themselves, which the procedure has allowed for.
        Or it may keep its coefficient, and lose only precision.
        """
        linear_fit = self._regressions.fit(Adjustment(adjustment.columns))
        has_shrunk = _coefficient(fit, column) / _coefficient(first_fit, column) < _MOST_KEPT
        return has_shrunk and _z_score(linear_fit, column) > _CONVINCING

    def _z_in(self, rows: Array, adjustment: Adjustment, column: Array) -> float:
        terms = self._regressions.terms(adjustment)[:, rows]
        if len(rows) < 2 * len(terms):
            return 0.0
        cluster = self._case.design.sample.rows.of(rows).cluster
        return _z_score(least_squares(self._case.y[rows], terms, cluster), column[:, rows])

    @cached_property
    def _deconfounded(self) -> DoubleSelection:
        design, screen = self._case.design, self._case.screen
        columns = np.union1d(screen.columns[self._follows_a_curve.any(axis=0)], self._leads)
        screen = CurveScreen(design.with_gaps(columns), columns)
        return DoubleSelection(self._regressions, NonlinearSearch(design, screen, self._case.y))

    @cached_property
    def _follows_a_curve(self) -> Array:
        """Mark, for each lead, the columns of the screen whose curves predict it."""
        screen = self._case.screen
        z = np.maximum(*np.split(screen.z_scores(self._targets).max(axis=0), 2))
        return (z > -ndtri(_FALSE_ALARM / z.size)) & (screen.columns != self._leads[:, None])

    @property
    def _follows_a_product(self) -> Array:
        case, rows = self._case, self._case.some_rows
        X = case.design.X[rows] if len(rows) < len(case.y) else case.design.X
        pairs = strongest_products(X, case.y[rows], _PRODUCTS)
        lengths = np.linalg.norm(self._targets, axis=1, keepdims=True)
        z = np.maximum(*np.split(np.abs(self._targets @ product_terms(X, pairs).T) / lengths, 2))
        z[(pairs == self._leads[:, None, None]).any(axis=2)] = 0
        return np.any(z > -ndtri(_FALSE_ALARM / 2 / max(z.size, 1)), axis=1)

    @cached_property
    def _resembles_gaps(self) -> Array:
        """Mark, for each lead, the other leads that have gaps and are close to it."""
        X = self._regressions.X.T[self._leads]
        has_gaps = np.isnan(self._case.design.with_gaps(self._leads)).any(axis=1)
        return (np.abs(X @ X.T) > _CLOSE * X.shape[1]) & has_gaps & ~np.eye(len(X), dtype=bool)


def _z_score(fit: NullFit, column: Array) -> float:
    return float(-ndtri(score_tests(fit, fit.residuals(column)[None]).p_value[0] / 2))


def _coefficient(fit: NullFit, column: Array) -> float:
    residual = fit.residuals(column)[0]
    return float(residual @ fit.quadratic.scores / (residual @ fit.quadratic.weighted(residual)))


def _is_lost(before: float, after: float, lacks_rows: bool = False) -> bool:
    """If the smooths lacked the rows to go on, twice the z-score is needed to convince."""
    return after < min(_CONVINCING * (1 + lacks_rows), _LEAST_LOSS * before)
