"""Intervals that invert the score test, and so cannot contradict it (specification, "Effects")."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize
from scipy.special import stdtrit

from rankr._support.types import Array
from rankr.solvers.regression import Fit, regress
from rankr.solvers.scores import ScoreTests

LEVEL = 0.05
_ROUGHLY_SETTLED = 0.01  # Newton's decrement: the test allows for what is left, to first order
_PRECISION = 0.01  # of a bound, in standard errors
_FIRST_REACH = 1.25  # of Wald's margin, where the search for a bound starts
_MOST_DOUBLINGS = 4


def one_step_intervals(tests: ScoreTests, share: float) -> Array:
    """Each slope and its bounds, where the score is linear in the slope, as for least squares.

    ``share`` is this test's part of the feature's level.
    """
    root_information = np.sqrt(np.where(tests.information > 0, tests.information, np.nan))
    return (tests.z + np.outer([0, -1, 1], _critical_z(tests, share))) / root_information


def inverted_interval(null: Fit, column: Array, test: ScoreTests, share: float) -> Array:
    """The slope of greatest likelihood, and those at which the test begins to reject.

    A bound is infinite if the test rejects no slope on that side.
    """
    if not test.information[0]:
        return np.full(3, np.nan)
    likelihood = null.quadratic.likelihood
    full = regress(likelihood, np.vstack([null.terms, column]), np.append(null.coef, 0))
    slope = full.coef[-1]
    variance = full.covariance[-1, -1]
    drift = full.covariance[:-1, -1] / variance  # of the other coefficients, with the slope

    @cache
    def z(offered: float) -> float:
        if offered in (0, slope):
            return float(test.z[0]) if offered == 0 else 0.0
        start = full.coef[:-1] + drift * (offered - slope)
        fit = regress(
            full.quadratic.likelihood, null.terms, start, offered * column, _ROUGHLY_SETTLED
        )
        residual = fit.residuals(column)
        information = (residual @ fit.quadratic.weighted(residual)).clip(np.finfo(float).tiny)
        return residual @ fit.quadratic.scores / np.sqrt(information)

    critical = float(_critical_z(test, share)[0])
    margin = critical * np.sqrt(variance)
    return np.array([slope, *(_bound(z, slope, side * margin, critical) for side in (-1, 1))])


def _critical_z(tests: ScoreTests, share: float) -> Array:
    level = LEVEL * share
    quantile = -stdtrit(tests.degrees_of_freedom, level / 2)
    critical = quantile * np.sqrt(tests.variance)
    # Where the likelihood ratio alone kept the test from rejecting, the interval widens to match.
    overruled = np.flatnonzero((np.abs(tests.z) > critical) & (tests.p_value >= level))
    reached = -stdtrit(tests.degrees_of_freedom[overruled], tests.p_value[overruled] / 2)
    critical[overruled] = np.abs(tests.z * quantile)[overruled] / reached.clip(np.finfo(float).eps)
    return critical


def _bound(z: Callable[[float], float], slope: float, margin: float, critical: float) -> float:
    """On the side of ``margin``. The test of 0 decides on which side of 0 the bound lies."""
    side = np.sign(margin)

    def excess(offered: float) -> float:
        return -side * z(offered) - critical

    accepted, rejected = slope, None
    if side * slope < 0:
        accepted, rejected = (slope, 0.0) if excess(0.0) > 0 else (0.0, None)
    for doubling in range(_MOST_DOUBLINGS * (rejected is None)):
        offered = accepted + _FIRST_REACH * margin * 2**doubling
        if excess(offered) > 0:
            rejected = offered
            break
        accepted = offered
    if rejected is None:
        return side * np.inf
    bound = optimize.brentq(excess, accepted, rejected, xtol=_PRECISION * abs(margin) / critical)
    return slope * np.finfo(float).eps if bound == rejected == 0 else bound
