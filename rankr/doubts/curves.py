"""Curves that the model cannot fit, or for which the rows are too few."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import listed
from rankr.design.folds import systematic_folds
from rankr.design.smoother import normal_scores, spline_curves
from rankr.doubts.case import Case, least_squares
from rankr.evidence import ConditionalTests, KnockoffDraws
from rankr.models.single_index import SingleIndex, beyond_link
from rankr.solvers.hessian import FOLDS, PrincipalHessian, evenness
from rankr.solvers.scores import score_tests

_LEAST_ROWS = 60
_FINALISTS = 10  # the columns with the largest scores, which get a test
_FALSE_ALARM = 0.005
_LEAST_GAIN = 0.02  # the share of the residual variance that is worth a doubt
_CLEARLY_EVEN = 4  # a z-score in held-out rows
_RISKS = {
    KnockoffDraws.kind: "can select features that only resemble the curves",
    ConditionalTests.kind: "can miss curved effects",
}


class _Curved(NamedTuple):
    columns: Array  # the surest first
    gain: float  # the share of the residual variance that their curves explain


def too_fine(case: Case) -> Doubt | None:
    covariates = case.design.all_rows.modelled.given_covariates
    if covariates is None or not covariates.too_fine:
        return None
    names = "; ".join(dict.fromkeys(map(covariates.named, covariates.too_fine)))
    return Doubt(
        Code.TOO_FEW_ROWS,
        f"The response or a feature varies with {names} in more detail than the rows are enough to "
        "fit. What is left of that pattern can pass for the effect of a feature that shares it. If "
        "you know its form, such as a cycle or a threshold, add that as a covariate (--adjust).",
    )


def lacking_rows(case: Case, columns: Iterable[int]) -> Doubt | None:
    selected = [unit for each in case.discoveries for unit in each]
    columns = [column for column in columns if case.design.unit[column] in selected]
    if not columns:
        return None
    return Doubt(
        Code.TOO_FEW_ROWS,
        f"The test of {listed(dict.fromkeys(map(case.name, columns)))} had too few rows for the "
        "curves in other features that the data call for. What is left of those curves can pass "
        "for an effect. If you know their form, such as a log, put it in place of the plain "
        "columns. If not, only more rows can settle this, so report these discoveries as unsure.",
        map(case.name, columns),
    )


def even_link(case: Case) -> Doubt | None:
    model, rows = case.model, case.some_rows
    if not isinstance(model, SingleIndex) or model.finds_even_links or len(rows) < _LEAST_ROWS:
        return None
    X = case.design.all_rows.X[rows]
    left = beyond_link(normal_scores(case.y[None, rows])[0], case.linear_fit.quadratic.eta[rows])
    if evenness(X, left, systematic_folds(X, FOLDS)) < _CLEARLY_EVEN:
        return None
    return Doubt(
        Code.EVEN_LINK,
        "The link looks even: the response is much the same at both ends of an index. Lasso-SIR "
        "compares the means of slices, which cannot show that, so it misses the features. Use the "
        'model "single_index" with its defaults, on the Python back end and without --paper.',
    )


def curved(case: Case) -> Doubt | None:
    if case.model.curved or case.model.takes_classes or len(case.y) < _LEAST_ROWS:
        return None
    if case.evidence.kind not in _RISKS:
        return None
    found = _curved_columns(case)
    if found.gain < _LEAST_GAIN:
        return None
    names = listed(dict.fromkeys(map(case.name, found.columns)), 3)
    risk, advice = _RISKS[case.evidence.kind], 'Use the model "additive"'
    if case.is_prespecified:
        risk += ", and select features that only resemble the curves"
        advice += " in place of prespecified (--prespecified)"
    return Doubt(
        Code.CURVES,
        f"Curves predict the response clearly better than straight lines ({names}). A linear "
        f"model {risk}. {advice}.",
        map(case.name, found.columns),
    )


def residual_without_curves(case: Case) -> Array:
    """Return what is left of y by the linear fit, by any curves, and by an even link."""
    columns = _curved_columns(case).columns
    curves = spline_curves(case.design.with_gaps(columns)).reshape(-1, len(case.y))
    terms = np.concatenate([case.linear_fit.terms, case.design.X.T[columns], curves])
    residual, X = least_squares(case.y, terms).quadratic.residual, case.design.all_rows.X
    return beyond_link(residual, PrincipalHessian(X, case.residual).index(X)[0])


def _curved_columns(case: Case) -> _Curved:
    """Find the columns whose curves are significant by the sandwich variance, after Bonferroni."""
    rows = case.some_rows
    cluster = case.design.sample.rows.cluster
    if cluster is not None:
        cluster = np.unique(cluster[rows], return_inverse=True)[1]
    fit = least_squares(case.y[rows], case.linear_fit.terms[:, rows], cluster)
    residual = fit.quadratic.residual

    columns, curves = case.screen.columns, case.screen.curves
    finalists = np.argsort(-case.screen.merits(residual[None])[0])[:_FINALISTS]
    p_values = score_tests(fit, fit.residuals(curves[finalists]), is_robust=True).p_value
    order = np.argsort(p_values)
    found = finalists[order[p_values[order] * len(case.design.unit) < _FALSE_ALARM]]
    if not len(found):
        return _Curved(found, 0.0)
    added = curves[found].reshape(-1, len(rows))
    left = least_squares(residual, np.concatenate([fit.terms, added])).quadratic.residual
    return _Curved(columns[found], float(1 - (left @ left) / (residual @ residual)))
