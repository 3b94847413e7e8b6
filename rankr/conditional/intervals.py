"""Invert the score test to get intervals that cannot contradict it (specification, "Effects")."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize
from scipy.special import ndtri, stdtrit

from rankr._support.types import Array
from rankr.solvers.regression import COSTLY, Fit, refitted
from rankr.solvers.scores import ScoreTests

LEVEL = 0.05
_ROUGHLY_SETTLED = 0.01  # Newton's decrement: the test allows for what is left, to first order
_PRECISION = 0.01  # of a bound, in standard errors
_FIRST_REACH = 1.25  # of Wald's margin, where the search for a bound starts
_STRAIGHT = 0.1  # if z at Wald's bound misses by less, a line through it finds the bound closely
_MOST_DOUBLINGS = 4
_NEAR = 0.5  # in every row's η: within it, one step corrects a projection to new weights


def one_step_intervals(tests: ScoreTests, share: float) -> Array:
    """Return each slope and its bounds, taking the score as linear in the slope.

    That is exact for least squares. ``share`` is this test's part of the feature's level.
    """
    root_information = np.sqrt(np.where(tests.information > 0, tests.information, np.nan))
    return (tests.z + np.outer([0, -1, 1], _critical_z(tests, share))) / root_information


def inverted_interval(full: Fit, term: int, test: ScoreTests, share: float) -> Array:
    """Return a term's maximum-likelihood slope, and the bounds beyond which its test rejects.

    A bound is infinite if the test rejects no slope on that side.
    """
    slope, column, near = full.coef[term], full.terms[term], full.covariance_if_fixed([term])
    variance = full.covariance[term, term]
    adjusted = full.covariance[term] / variance @ full.terms  # its residual given the other terms

    @cache
    def z(trial: float) -> float:
        if trial in (0, slope):
            return float(test.z[0]) if trial == 0 else 0.0
        fit = refitted(full, [term], trial, _ROUGHLY_SETTLED)
        quadratic = fit.quadratic
        if full.terms.size >= COSTLY and np.abs(quadratic.eta - full.quadratic.eta).max() < _NEAR:
            residual = adjusted - near @ (full.terms @ quadratic.weighted(adjusted)) @ full.terms
        else:
            residual = fit.residuals(column)
        information = (residual @ quadratic.weighted(residual)).clip(np.finfo(float).tiny)
        return residual @ quadratic.scores / np.sqrt(information)

    critical = float(_critical_z(test, share)[0])
    margin = critical * np.sqrt(variance)
    return np.array([slope, *(_bound(z, slope, side * margin, critical) for side in (-1, 1))])


def exact_interval(full: Fit, term: int, variance: float, degrees_of_freedom: int) -> Array:
    """Return a least-squares slope, and its interval under even Gaussian noise."""
    margin = -stdtrit(degrees_of_freedom, LEVEL / 2) * np.sqrt(
        variance * full.covariance[term, term]
    )
    return full.coef[term] + margin * np.array([0, -1, 1])


def profile_interval(full: Fit, term: int, null: Fit) -> Array:
    """Return a term's slope, and the bounds beyond which the likelihood ratio test rejects."""
    slope = full.coef[term]

    @cache
    def z(trial: float) -> float:
        fit = null if trial == 0 else refitted(full, [term], trial, _ROUGHLY_SETTLED)
        return np.sign(slope - trial) * np.sqrt(max(fit.deviance - full.deviance, 0))

    critical = -ndtri(LEVEL / 2)
    margin = critical * np.sqrt(full.covariance[term, term])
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
    """Find the bound on the side of ``margin``. The test of 0 decides which side of 0 it is on."""
    side = np.sign(margin)

    def excess(trial: float) -> float:
        return -side * z(trial) - critical

    accepted, rejected = slope, None
    if side * slope < 0:
        accepted, rejected = (slope, 0.0) if excess(0.0) > 0 else (0.0, None)
    if abs(missed := excess(slope + margin)) < _STRAIGHT:
        bound = slope + margin * critical / (critical + missed)
        if side * bound > side * accepted and (rejected is None or side * bound < 0):
            return bound
    for doubling in range(_MOST_DOUBLINGS * (rejected is None)):
        trial = accepted + _FIRST_REACH * margin * 2**doubling
        if excess(trial) > 0:
            rejected = trial
            break
        accepted = trial
    if rejected is None:
        return side * np.inf
    bound = optimize.brentq(excess, accepted, rejected, xtol=_PRECISION * abs(margin) / critical)
    return slope * np.finfo(float).eps if bound == rejected == 0 else bound
