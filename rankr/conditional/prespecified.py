"""Test each feature in one fixed regression (specification, "A prespecified analysis")."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from rankr._support.doubt import Code, Doubt
from rankr._support.parallel import SERIAL, Workers, run_tasks
from rankr._support.types import Array
from rankr._support.wording import counted, listed
from rankr.conditional.adjustment import Adjustment, Regressions
from rankr.conditional.common import explained_shares
from rankr.conditional.engine import PYTHON, Engine
from rankr.conditional.intervals import (
    exact_interval,
    one_step_intervals,
    profile_interval,
)
from rankr.conditional.testing import Testing
from rankr.conditional.tree import Tree
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.effects.table import DETERMINED, UNBOUNDED, class_note, contrast
from rankr.errors import InputError
from rankr.evidence import ConditionalTests
from rankr.models import Model
from rankr.procedure import Outcome
from rankr.settings import Settings
from rankr.solvers.cox import Efron
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import Fit, ReducedFit, without_terms
from rankr.solvers.scores import SMALLEST_P, ScoreTests, score_tests

OUTCOMES_A_TERM = 5  # events, or rows of the rarer class; with fewer the tests are doubted
_ALIASED = 1e-11  # of the largest eigenvalue of the terms' cross-products
_CLEAR, _UNCLEAR = 0.01, 0.05  # a p-value that the sandwich takes from under one to over the other
_WAY_OUT = (
    "Leave out prespecified (--prespecified), as the default tests also suit wide tables, or "
    "choose fewer columns without looking at the response."
)


class _Tested(NamedTuple):
    p_value: float
    sandwich_p_value: float
    intervals: Array  # of shape (3, n_columns): each column's coefficient and its bounds


class PrespecifiedTesting(Testing):
    def __init__(self, design: Design, model: Model, control: str, engine: Engine = PYTHON) -> None:
        self.design = design
        self.model = model
        self.control = control
        self.engine = engine
        n_columns, room = design.X.shape[1], int(design.all_rows.residual_df)
        if n_columns >= room:
            raise InputError(
                f"A prespecified analysis fits all {counted(n_columns, 'column')} at once, and "
                f"these {len(design.X):,} rows have room for at most {room - 1:,}. {_WAY_OUT}"
            )
        self.tree = Tree(design)
        self._X, self._unit_sizes = _against_references(design)

    def examine(self, response: Response, seed: int, workers: Workers = SERIAL) -> Outcome:
        design, tree = self.design, self.tree
        by_class = self._response(response).by_class()
        regressions = [_Regression(design, self._X, y, self.engine) for y in by_class]
        tasks = [(columns, node < design.n_units) for node, columns in enumerate(tree.columns)]
        tests = [list(run_tasks(each.tested, tasks, workers, "Tests")) for each in regressions]
        p_values = np.array([[each.p_value for each in own] for own in tests])
        surest = p_values.argmin(axis=0)
        tested = [tests[k][node] for node, k in enumerate(surest)]
        p_values = np.minimum(len(by_class) * p_values.min(axis=0), 1)

        units = (design.unit[columns] for columns in tree.columns)
        leads = np.array([each[p_values[each].argmin()] for each in units])
        evidence = ConditionalTests(p_values, tree.weights, tree.parents, leads, self.control)
        likelihood = regressions[0].likelihood
        family = likelihood.loss.family
        settings = Settings(
            adjustment="all",
            prespecified=True,
            likelihood=family if "conditional" in family else None,
            variance="weights" * likelihood.is_weighted
            if likelihood.cluster is None
            else "clusters",
        ).without_blanks()
        doubts = [self._few_outcomes(by_class), self._other_variance(tested[: design.n_units])]
        outcome = Outcome(evidence, settings, doubts=list(filter(None, doubts)))
        return self._with_effects(outcome, tested, surest, by_class)

    def _response(self, response: Response) -> Response:
        """Return y, in which only matched sets are conditioned on in place of having a term."""
        y = self.design.all_rows.response(response)
        if y.family.is_binary and not y.rows.is_matched:
            return replace(y, rows=replace(y.rows, strata=None))
        return y

    def _with_effects(
        self, outcome: Outcome, tested: list[_Tested], surest: Array, by_class: list[Response]
    ) -> Outcome:
        """Add the coefficients in the data's units. A factor has a contrast for each level."""
        design = self.design
        intervals = np.empty((3, len(design.unit)))
        for unit in range(design.n_units):
            intervals[:, self.tree.columns[unit]] = tested[unit].intervals
        intervals *= by_class[0].scale / self._unit_sizes
        intervals[1:] = np.sort(intervals[1:], axis=0)  # a column may have been negated

        table, notes = np.full((3, len(design.names)), np.nan), [""] * len(design.names)
        contrasts: list[Any] = []
        for column, (j, figures) in enumerate(zip(design.feature, intervals.T, strict=True)):
            of_class = class_note(by_class, surest[design.unit[column]])
            if not np.isfinite(figures).all():
                notes[j] = DETERMINED if np.isnan(figures).any() else UNBOUNDED
            elif design.has_one_effect[column]:
                table[:, j], notes[j] = figures, of_class
            elif levels := _compared_levels(design, column):
                contrasts.append(contrast(design.names[j], *levels, figures, of_class))
        return replace(outcome, effects=table, effect_notes=notes, contrasts=contrasts)

    def _few_outcomes(self, by_class: list[Response]) -> Doubt | None:
        y, n_terms = min(by_class, key=lambda each: each.effective_size), len(self.design.unit)
        if y.family.is_gaussian or y.effective_size >= OUTCOMES_A_TERM * n_terms:
            return None
        return Doubt(
            Code.FEW_OUTCOMES,
            f"The regression has {counted(n_terms, 'column')} and only {_outcomes(y)}. With under "
            f"{OUTCOMES_A_TERM} for each column, the classical p-values are too small. The default "
            "tests allow for that, so leave out prespecified (--prespecified).",
        )

    def _other_variance(self, tested: list[_Tested]) -> Doubt | None:
        units = [
            unit
            for unit, each in enumerate(tested)
            if each.p_value < _CLEAR and each.sandwich_p_value > _UNCLEAR
        ]
        names = [self.design.names[np.argmax(self.design.units == unit)] for unit in units]
        if not names:
            return None
        return Doubt(
            Code.OTHER_VARIANCE,
            f"The p-value of {listed(names)} is under {_CLEAR} with the model's variance, and over "
            f"{_UNCLEAR} with a sandwich variance. So it rests on the noise being even, or on "
            "counts varying no more than Poisson's do, and may be far too small. The default "
            "tests assume neither, so leave out prespecified (--prespecified).",
            names,
        )

    @property
    def resemblance(self) -> Array:
        return explained_shares(self.design.all_rows.X)


class _Regression:
    """This is the regression of one response on all columns, as R's lm, glm or coxph fits it."""

    def __init__(self, design: Design, X: Array, y: Response, engine: Engine) -> None:
        loss = y.loss() if y.event is None else Efron(y.values, y.event, y.rows)
        self.likelihood = Likelihood(loss)
        self._is_robust = self.likelihood.needs_sandwich
        self._regressions = Regressions(X, design.all_rows.covariates(y).T, self.likelihood, engine)
        self._all = Adjustment(np.arange(X.shape[1]))
        if not y.family.is_gaussian and y.effective_size <= X.shape[1]:
            raise InputError(
                f"A prespecified analysis fits all {counted(X.shape[1], 'column')} at once, and "
                f"there are only {_outcomes(y)}. {_WAY_OUT}"
            )
        self._full = self._regressions.fit(self._all)
        if loss.is_binary and np.abs(self._full.quadratic.residual).max() < 0.5:
            raise InputError(
                "The columns together separate the classes completely, so the regression on all "
                f"of them has no estimate. {_WAY_OUT}"
            )
        self._products = self._full.terms @ self._full.terms.T
        self._rank = _rank(self._products)
        self._residual_df = self.likelihood.n_free_rows - self._rank

    def tested(self, task: tuple[Array, bool]) -> _Tested:
        """Test some columns together and, if that is asked for, give each one's interval."""
        columns, has_effects = task
        df, null = self._degrees_of_freedom(columns), None
        p_value = sandwich_p_value = 1.0
        if df and self._is_robust:
            p_value = sandwich_p_value = float(self._sandwich_test(columns).p_value[0])
        elif df:
            null = self._without(columns)
            p_value = sandwich_p_value = self._classical_p_value(null, df)
            if self.likelihood.loss.has_dispersion:
                sandwich_p_value = float(self._sandwich_test(columns).p_value[0])
        interval = partial(self._interval, null=null if len(columns) == 1 else None)
        intervals = [interval(column) for column in columns[:, None]] if has_effects else []
        return _Tested(p_value, sandwich_p_value, np.transpose(intervals))

    def _degrees_of_freedom(self, columns: Array) -> int:
        """Return the rank that the regression loses without these columns."""
        if self._rank == len(self._products):
            return len(columns)
        kept = np.delete(np.arange(len(self._products)), self._regressions.n_fixed + columns)
        return self._rank - _rank(self._products[np.ix_(kept, kept)])

    def _without(self, columns: Array) -> Fit:
        if self._regressions.engine is PYTHON:
            return without_terms(self._full, (self._regressions.n_fixed + columns).tolist())
        return self._regressions.fit(self._all.without(columns))

    def _classical_p_value(self, null: Fit, df: int) -> float:
        """Return the p-value of the F test for least squares, and else of the likelihood ratio."""
        gain = max(null.deviance - self._full.deviance, 0)
        if not self.likelihood.is_least_squares:
            return max(float(chdtrc(df, gain)), SMALLEST_P)
        ratio = gain / df / self._variance
        return max(float(fdtrc(df, self._residual_df, ratio)), SMALLEST_P)

    @property
    def _variance(self) -> float:
        return max(self._full.deviance / self._residual_df, np.finfo(float).eps ** 2)

    def _sandwich_test(self, columns: Array) -> ScoreTests:
        """Return Wald's test, which is the score test in the full fit's quadratic expansion."""
        null = ReducedFit(self._full, self._regressions.n_fixed + columns)
        return score_tests(null, null.dropped_residuals[None], is_robust=True)

    def _interval(self, column: Array, null: Fit | None) -> Array:
        """Return one column's coefficient, and the 95% interval that inverts its test."""
        term = self._regressions.n_fixed + int(column[0])
        if not self._degrees_of_freedom(column):
            return np.full(3, np.nan)
        if self._is_robust:
            margins = np.abs(np.diff(one_step_intervals(self._sandwich_test(column), 1)[:2, 0]))
            return self._full.coef[term] + margins * [0, -1, 1]
        if self.likelihood.is_least_squares:
            return exact_interval(self._full, term, self._variance, self._residual_df)
        return profile_interval(self._full, term, null or self._without(column))


def _rank(products: Array) -> int:
    values = np.linalg.eigvalsh(products)
    return int(np.sum(values > _ALIASED * values.max(initial=0)))


def _outcomes(y: Response) -> str:
    rows = counted(y.effective_size, "event" if y.family.is_survival else "row")
    return rows + " in the rarest class" * y.family.is_nominal


def _against_references(design: Design) -> tuple[Array, Array]:
    """Return the standardised columns, and how much of the data's units each one's unit is.

    A factor's columns leave out its commonest level. Here that takes the place of its reference
    level, so that each coefficient is a contrast with the reference.
    """
    X, sizes = design.all_rows.X.copy(order="F"), design.scale * design.all_rows.scale
    for j, levels in design.levels.items():
        own = np.flatnonzero(design.feature == j)
        if len(own) == len(levels) - 1 > 0 and (k := levels.index(design.shown_levels[j][0])):
            commonest = -X[:, own] @ sizes[own]
            sizes[own[k - 1]] = commonest.std()
            X[:, own[k - 1]] = commonest / commonest.std()
    return X, sizes


def _compared_levels(design: Design, column: int) -> tuple[str, str] | None:
    """Return a column's level and its reference, unless other columns have taken a level away."""
    j = design.feature[column]
    own, (commonest, *others) = np.flatnonzero(design.feature == j), design.levels[j]
    if len(own) < len(others):
        return None
    level, reference = others[column - own[0]], design.shown_levels[j][0]
    return commonest if level == reference else level, reference
