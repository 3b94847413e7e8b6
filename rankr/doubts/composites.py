"""A discovery that may only be the sum of other columns (specification, "A second opinion").

The posterior prefers one feature to several. So a score that was computed from the true features
can be located in their place. What the other columns predict of it then tells more than it does.
"""

import numpy as np
from scipy.special import ndtri

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import listed, quoted
from rankr.doubts.case import Case, least_squares
from rankr.evidence import Posterior
from rankr.solvers.scores import score_tests

_MOST_DISCOVERIES = 20
_ROWS_A_DISCOVERY = 5
_MOST_PARTS = 8  # of a sum
_FALSE_ALARM = 0.05  # for all discoveries together
_LEAST_PREDICTED = 0.5  # of a discovery's variance
_MOST_KEPT = 0.5  # of its coefficient, once the sum has joined the regression


def composite(case: Case) -> Doubt | None:
    if case.is_genetic or not isinstance(case.evidence, Posterior):
        return None
    X, most = case.design.all_rows.X, min(_MOST_DISCOVERIES, len(case.y) // _ROWS_A_DISCOVERY)
    discoveries = case.discoveries[:most]
    groups = [np.flatnonzero(np.isin(case.design.unit, units)) for units in discoveries]
    leads = [int(each[np.abs(case.correlations[each]).argmax()]) for each in groups]
    parts = _parts(X[case.some_rows], leads, groups)
    sums = {k: _predicted(X[:, leads[k]], X[:, own]) for k, own in enumerate(parts) if len(own) > 1}
    sums = {k: each for k, each in sums.items() if each.var() > _LEAST_PREDICTED}
    if not sums:
        return None
    covariates = case.design.all_rows.covariates(case.as_numbers).T
    terms = np.vstack([X.T[leads], np.ones(len(X)), covariates])
    fit = least_squares(case.y, terms, case.design.sample.rows.cluster)
    p_values = score_tests(fit, fit.residuals(np.array(list(sums.values()))[:, None])).p_value
    for k in np.array(list(sums))[p_values < _FALSE_ALARM / len(sums)].tolist():
        with_sum = least_squares(case.y, np.vstack([terms, sums[k]]))
        if with_sum.coef[k] / fit.coef[k] < _MOST_KEPT:
            return _doubt(case, leads[k], parts[k])
    return None


def _predicted(column: Array, parts: Array) -> Array:
    return parts @ np.linalg.lstsq(parts, column, rcond=None)[0]


def _parts(X: Array, leads: list[int], groups: list[Array]) -> list[list[int]]:
    """Choose by forward selection, for each lead, the columns outside its group that predict it."""
    critical = -ndtri(_FALSE_ALARM / X.shape[1])
    found: list[list[int]] = [[] for _ in leads]
    residuals, growing = X.T[leads], list(range(len(leads)))
    for _ in range(_MOST_PARTS):
        lengths = np.linalg.norm(residuals[growing], axis=1, keepdims=True) + np.finfo(float).tiny
        for k, z in zip(list(growing), np.abs(residuals[growing] @ X) / lengths, strict=True):
            z[groups[k]] = 0
            if z.max() < critical:
                growing.remove(k)
                continue
            found[k].append(int(z.argmax()))
            residuals[k] = X[:, leads[k]] - _predicted(X[:, leads[k]], X[:, found[k]])
    return found


def _doubt(case: Case, lead: int, parts: list[int]) -> Doubt:
    return Doubt(
        Code.COMPOSITE,
        f"{quoted(case.name(lead))} is close to a weighted sum of "
        f"{listed(dict.fromkeys(map(case.name, parts)))}, and that sum explains the response "
        "better than it does. The posterior prefers one feature to several, so this may be a false "
        "discovery. If it was computed from those columns, leave it out (--exclude). Otherwise "
        "compare with conditional tests (rankr discover).",
        [case.name(lead)],
    )
