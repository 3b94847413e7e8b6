"""Find why a p-value differs from the classical one (specification, "Beside the classical fit")."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtri

from rankr._support.types import Array
from rankr.conditional.adjustment import Adjustment
from rankr.conditional.common import CommonModel
from rankr.conditional.intervals import LEVEL
from rankr.design.smoother import Smooth
from rankr.solvers.regression import Fit, NullFit, ReducedFit
from rankr.solvers.scores import SMALLEST_P, score_tests

NOTABLE = 1.0  # a difference between two z-scores that gets an explanation
MOST_EXPLAINED = 10  # features, of those that differ most
MOST_NAMED = 3  # smooths


class Difference(NamedTuple):
    position: int  # among the sets
    p_value: float  # the classical one
    smooths: list[Smooth]  # that explain the difference, if any do


def differences(
    common: CommonModel, sets: Sequence[Array], p_values: Array, steps: Sequence[Mapping]
) -> list[Difference]:
    """Compare the tests of these sets of columns with those of the regression on linear terms.

    ``steps`` has the smooths of each set's null regression.
    """
    regressions = common.regressions
    linear = Adjustment(common.adjustment.linear)
    fit = regressions.fit(linear) if common.adjustment.others else common.fit
    classical = np.array([_classical_p_value(fit, regressions.n_fixed + each) for each in sets])
    gaps = np.abs(_z(classical) - _z(p_values)) * (np.minimum(classical, p_values) < LEVEL)
    records = []
    for k in np.argsort(-gaps, kind="stable")[: min(MOST_EXPLAINED, np.sum(gaps > NOTABLE))]:
        null = ReducedFit(fit, regressions.n_fixed + sets[k])
        terms = {smooth: common.search.smooth(smooth, at)[0] for smooth, at in steps[k].items()}
        smooths = _explaining(null, terms, _z(p_values[k]))
        records.append(Difference(int(k), float(classical[k]), smooths))
    return records


def _classical_p_value(fit: Fit, terms: Array) -> float:
    """Return the p-value of Wald's test, or with clusters or weights that of the sandwich."""
    likelihood = fit.quadratic.likelihood
    if likelihood.needs_sandwich:
        null = ReducedFit(fit, terms)
        return float(score_tests(null, null.dropped_residuals[None]).p_value[0])
    coef, covariance = fit.coef[terms], fit.covariance[np.ix_(terms, terms)]
    ratio = coef @ np.linalg.solve(covariance, coef) / len(terms)
    residual_df = likelihood.n_free_rows - fit.n_terms
    if likelihood.is_least_squares:
        ratio /= max(fit.deviance / residual_df, np.finfo(float).eps)
    return max(float(fdtrc(len(terms), residual_df, max(ratio, 0))), SMALLEST_P)


def _explaining(null: ReducedFit, terms: dict[Smooth, Array], ours: float) -> list[Smooth]:
    """Choose in turn the smooths that bring the linear fit's z-score nearest to ours."""
    residuals = {smooth: null.residuals(values) for smooth, values in terms.items()}

    def gap(smooths: list[Smooth]) -> float:
        added = [residuals[each] for each in smooths]
        return abs(_z_given(null, null.dropped_residuals, added) - ours)

    chosen: list[Smooth] = []
    while len(chosen) < min(MOST_NAMED, len(terms)) and (now := gap(chosen)) > NOTABLE / 2:
        gaps = {each: gap([*chosen, each]) for each in terms if each not in chosen}
        best = min(gaps, key=gaps.__getitem__)
        if gaps[best] >= now:
            break
        chosen.append(best)
    return chosen


def _z_given(null: NullFit, tested: Array, added: list[Array]) -> float:
    nuisance = np.concatenate(added)[None] if added else None
    return float(_z(score_tests(null, tested[None], nuisance).p_value[0]))


def _z(p_values: Any) -> Any:
    return -ndtri(p_values / 2)
