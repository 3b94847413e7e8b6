"""Hazard ratios that change with time (specification, "Proportional hazards")."""

import numpy as np
from scipy.special import chdtrc

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import listed, quoted
from rankr.design.response import Response
from rankr.doubts.case import MOST_COLUMNS, Case
from rankr.solvers.cox import Cox
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import Fit, regress
from rankr.solvers.scores import SMALLEST_P
from rankr.solvers.trends import hazard_trends

_FALSE_ALARM = 0.01
_LEAST_EVENTS = 30
_EVENTS_A_TERM = 5


def changing(case: Case) -> Doubt | None:
    """Test each feature's product with time, as R's cox.zph does, with Bonferroni's correction."""
    if not case.response.family.is_survival or case.is_genetic:
        return None
    y = case.design.all_rows.of(case.response).of(case.some_rows)
    if y.effective_size < _LEAST_EVENTS:
        return None
    columns = np.sort(np.argsort(-np.abs(case.correlations), kind="stable")[:MOST_COLUMNS])
    X, features = case.design.X[np.ix_(case.some_rows, columns)].T, case.design.factor[columns]
    scores, covariance = hazard_trends(_main_effects(case, y), X)
    p_values = {}
    for first in np.unique(features, return_index=True)[1]:
        own = np.flatnonzero(features == features[first])
        solved, _, df, _ = np.linalg.lstsq(covariance[np.ix_(own, own)], scores[own], rcond=None)
        p_values[case.name(columns[first])] = chdtrc(max(df, 1), max(scores[own] @ solved, 0))
    names = [name for name in p_values if p_values[name] * len(p_values) < _FALSE_ALARM]
    if not names:
        return None
    first, *others = names = sorted(names, key=p_values.__getitem__)
    p_value = max(p_values[first], SMALLEST_P)
    halfway = f"{np.median(y.values[y.event == 1]):.3g}"
    likewise = f" So does that of {listed(others)}." * bool(others)
    return Doubt(
        Code.CHANGING_HAZARDS,
        f"The hazards are not proportional: the hazard ratio of {quoted(first)} changes with time "
        f"(p = {p_value:.1g}).{likewise} A Cox model averages the early and "
        "the late effect, and so can miss a real one. Analyse two periods apart: censor every row "
        f"at the time {halfway} for the first, and keep the rows that last longer for the second. "
        "A column of few values that you need only adjust for can be the strata (--strata).",
        names,
    )


def _main_effects(case: Case, y: Response) -> Fit:
    """Fit the covariates and all columns or, with too few events for that, the discoveries."""
    design, room = case.design, y.effective_size // _EVENTS_A_TERM
    columns: Array = np.arange(len(design.unit))
    if len(columns) > room:
        leads = [units[0] for units in case.discoveries]
        columns = np.flatnonzero(np.isin(design.unit, leads))[:room]
    terms = np.c_[design.all_rows.covariates(y), design.X[:, columns]][case.some_rows].T
    assert y.event is not None
    return regress(Likelihood(Cox(y.values, y.event, y.rows)), terms)
