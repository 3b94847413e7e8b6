"""The conditional tests, against R's classical fits and p.adjust."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rankr._support.seed import Stream, stream
from rankr._support.types import Array
from rankr.design.families import BINOMIAL, COX, GAUSSIAN, POISSON, Family
from rankr.design.response import Response
from rankr.errors import InputError
from rankr.evidence import ConditionalTests
from rankr.r import bridge
from rankr.result import Result
from rankr.selector import ConditionalSelector
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import Fit, regress
from rankr.solvers.scores import SMALLEST_P, score_tests
from rankr.validation.check import Check, largest_difference
from rankr.validation.data import Data, Measured, built_in

_COLUMNS = 8
_LEVELS = 4
_ONE_PERCENT = 0.01
_ALLOWANCES = 0.15  # in z: for a small sample, and for the weight that chance gives the sandwich
_SEPARATED = 10.0  # a standard error, for a standardised column
_NEAR_CERTAIN = 1e-3  # a bound with room for rankr's floor on the variance of a fitted probability
_EXACTLY = 1e-16
_DECISIVE = 4.0  # a z beyond which all tests agree on the decision, and their tails may differ


def _in_r(X: Array, y: Response) -> dict[str, Any]:
    family = "clogit" if y.family.is_binary and y.rows.strata is not None else y.loss().family
    given: dict[str, Any] = {"y": y.values, "event": y.event, "family": family}
    given |= {"offset": y.rows.offset, "entry": y.rows.entry, "strata": y.rows.strata}
    return bridge.call("reference_regression", X=X, **given)


def _regression(data: Data, family: Family, design: str) -> Measured:
    """Compare the coefficients in standard errors, and each column's score z given the others."""
    y = data.response(family, design)
    X = data.distinct_columns(_COLUMNS, y)
    theirs, likelihood = _in_r(X, y), Likelihood(y.loss())
    if not (theirs["errors"] < _SEPARATED).all():
        raise InputError("The outcomes are all but separated, so there is no classical fit.")

    def fit(terms: Array) -> Fit:
        intercept = np.ones((int(likelihood.loss.has_intercept), len(X)))
        return regress(likelihood, np.r_[terms, intercept], tolerance=_EXACTLY)

    def z(j: int) -> float:
        null = fit(np.delete(X.T, j, axis=0))
        return abs(score_tests(null, null.residuals(X.T[j])[None, None]).z[0])

    p = X.shape[1]
    ours = np.r_[fit(X.T).coef[:p] / theirs["errors"], [z(j) for j in range(p)]]
    expected = np.r_[theirs["coefficients"] / theirs["errors"], np.sqrt(theirs["scores"].clip(0))]
    return Measured(largest_difference(ours, expected), data.described(X, y))


def _discover(_: Data, family: Family, design: str) -> Measured:
    """Compare a whole fit with R's classical one, always on the built-in data.

    On real data the tests add curves and robust variances where those are called for, and so
    differ from the classical fit by design. This input calls for no curve.
    """
    data = built_in()
    X, y = data.columns(_COLUMNS), data.response(family, design)
    theirs = _in_r(X, y)
    result = _fitted(X, y, is_prespecified=False)
    assert result.conditional_effects is not None
    z, effects = -ndtri(result.p_values / 2), result.conditional_effects / theirs["errors"]
    expected = -ndtri(theirs["p_values"] / 2) if family.is_gaussian else np.sqrt(theirs["scores"])
    tests = z.clip(max=_DECISIVE) - expected.clip(max=_DECISIVE)
    differences = np.r_[tests, effects[0] - theirs["coefficients"] / theirs["errors"]]
    return Measured(largest_difference(differences, 0), data.described(X, y))


def _prespecified(data: Data, family: Family, design: str) -> Measured:
    """Compare the p-values with those of drop1, with a made-up factor beside the columns."""
    y = data.response(family, design)
    X = data.distinct_columns(_COLUMNS, y)
    levels = np.arange(len(X)) % _LEVELS
    given: dict[str, Any] = {"y": y.values, "event": y.event, "family": family.name}
    given |= {"offset": y.rows.offset, "entry": y.rows.entry, "strata": y.rows.strata}
    theirs = bridge.call("reference_drop1", X=X, levels=levels, **given)["p_values"]
    table = pd.DataFrame(X).add_prefix("x").assign(level=pd.Categorical(levels))
    ours = _fitted(table, y, is_prespecified=True).p_values
    return Measured(largest_difference(ours / theirs.clip(SMALLEST_P), 1), data.described(X, y))


def _fitted(X: Any, y: Response, is_prespecified: bool) -> Result:
    columns = [each for each in (y.rows.entry, y.values, y.event) if each is not None]
    selector = ConditionalSelector(family=y.family.name, prespecified=is_prespecified)
    beside = {"strata": y.rows.strata, "offset": y.rows.offset}
    return selector.fit(X, np.column_stack(columns), **beside).result_


def _adjustment(_: Data, control: str, method: str) -> Measured:
    p_values, n = stream(0, Stream.VALIDATION_P_VALUES).beta(0.2, 1, 300).round(3), 300
    tests = ConditionalTests(p_values, np.ones(n), np.full(n, -1), np.arange(n), control)
    theirs = bridge.call("reference_adjustment", p=p_values, method=method)["q"]
    return Measured(largest_difference(tests.node_q_values, theirs), "300 p-values, with ties")


# By R's function: its package, the family and the design.
_FITS: dict[str, tuple[str, Family, str]] = {
    "lm": ("stats", GAUSSIAN, ""),
    "glm, binomial": ("stats", BINOMIAL, ""),
    "glm, Poisson": ("stats", POISSON, ""),
    "glm, Poisson, offset": ("stats", POISSON, "offset"),
    "coxph": ("survival", COX, ""),
    "coxph, strata, entry": ("survival", COX, "strata entry"),
    "clogit": ("survival", BINOMIAL, "sets"),
}
_DROPPED = {name: fit for name, fit in _FITS.items() if name != "clogit"} | {
    "lm, strata": ("stats", GAUSSIAN, "strata"),
    "glm, binomial, strata": ("stats", BINOMIAL, "strata"),
    "glm, Poisson, strata": ("stats", POISSON, "strata"),
}
_RELATIVE = "the largest relative difference in a p-value, among numeric columns and a factor"
_PARTS = "the largest difference in a coefficient over its standard error, or in a score test's z"
_WHOLE = (
    "the largest difference in an effect over its standard error, or in the z of a p-value, which "
    "is capped at 4. The bound leaves room for rankr's allowances for a small sample and for "
    "uneven noise"
)
_ADJUSTMENTS = {"BH": "fdr", "BY": "fdr_by", "holm": "fwer"}
_Q_VALUE = "the largest difference in a q-value"


def _checks() -> Iterator[Check]:
    for name, (package, family, design) in _FITS.items():
        bound = _NEAR_CERTAIN if family.is_binary and not design else 1e-4
        run = partial(_regression, family=family, design=design)
        yield Check(f"Fit, {name}", (package, "survival"), _PARTS, bound, run)
    for name, (package, family, design) in _FITS.items():
        run = partial(_discover, family=family, design=design)
        yield Check(f"discover, {name}", (package, "survival"), _WHOLE, _ALLOWANCES, run)
    for name, (package, family, design) in _DROPPED.items():
        run = partial(_prespecified, family=family, design=design)
        yield Check(f"prespecified, {name}", (package, "survival"), _RELATIVE, _ONE_PERCENT, run)
    for method, control in _ADJUSTMENTS.items():
        run = partial(_adjustment, control=control, method=method)
        yield Check(f"p.adjust, {method}", ("stats",), _Q_VALUE, 1e-12, run)


CHECKS = tuple(_checks())
