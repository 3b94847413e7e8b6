"""Curved effects of single columns, which a linear model leaves in its residuals."""

from typing import NamedTuple

import numpy as np

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import listed
from rankr.design.smoother import spline_curves
from rankr.doubts.case import MOST_COLUMNS, Case, evenly_spaced, least_squares
from rankr.evidence import ConditionalTests, KnockoffDraws
from rankr.solvers.scores import score_tests

_LEAST_ROWS = 60
_FINALISTS = 10  # the columns with the largest scores, which get a test
_FALSE_ALARM = 0.005
_LEAST_GAIN = 0.02  # the share of the residual variance that is worth a doubt
_RISKS = {
    KnockoffDraws.kind: "can select features that only resemble the curves",
    ConditionalTests.kind: "can miss curved effects",
}


class _Curved(NamedTuple):
    columns: Array  # the surest first
    gain: float  # the share of the residual variance that their curves explain


def curved(case: Case) -> Doubt | None:
    if case.model.curved or case.model.takes_classes or len(case.y) < _LEAST_ROWS:
        return None
    if case.evidence.kind not in _RISKS:
        return None
    found = _curved_columns(case)
    if found.gain < _LEAST_GAIN:
        return None
    names = listed(dict.fromkeys(map(case.name, found.columns)), 3)
    risk = _RISKS[case.evidence.kind]
    return Doubt(
        Code.CURVES,
        f"Curves predict the response clearly better than straight lines ({names}). A linear "
        f'model {risk}. Use the model "additive".',
        map(case.name, found.columns),
    )


def residual_without_curves(case: Case) -> Array:
    columns = _curved_columns(case).columns
    curves = spline_curves(case.design.with_gaps(columns)).reshape(-1, len(case.y))
    terms = np.concatenate([case.linear_fit.terms, case.design.X.T[columns], curves])
    return least_squares(case.y, terms).quadratic.residual


def _curved_columns(case: Case) -> _Curved:
    """Find the columns whose curves are significant by the sandwich variance, after Bonferroni."""
    rows = case.some_rows
    cluster = case.design.sample.rows.cluster
    if cluster is not None:
        cluster = np.unique(cluster[rows], return_inverse=True)[1]
    fit = least_squares(case.y[rows], case.linear_fit.terms[:, rows], cluster)
    residual = fit.quadratic.residual

    columns = evenly_spaced(len(case.design.unit), MOST_COLUMNS)
    curves = spline_curves(case.design.with_gaps(columns, rows=rows))
    finalists = np.argsort(-np.sum((curves @ residual) ** 2, axis=1))[:_FINALISTS]
    p_values = score_tests(fit, fit.residuals(curves[finalists]), is_robust=True).p_value
    order = np.argsort(p_values)
    found = finalists[order[p_values[order] * len(columns) < _FALSE_ALARM]]
    if not len(found):
        return _Curved(found, 0.0)
    added = curves[found].reshape(-1, len(rows))
    left = least_squares(residual, np.concatenate([fit.terms, added])).quadratic.residual
    return _Curved(columns[found], float(1 - (left @ left) / (residual @ residual)))
