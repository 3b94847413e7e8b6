"""Compute the score test of adding terms to a fit (specification, "The score test")."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from rankr._support.types import Array
from rankr.solvers.likelihood import Quadratic
from rankr.solvers.regression import Fit, NullFit
from rankr.solvers.variance import ScoreNoise

SKEWED_TAIL = 0.05  # a smaller p-value is checked against the likelihood ratio
_LOG_LENGTHS = (-5, 2)  # the multiples of Newton's step that are searched for it
_LOG_LENGTH_PRECISION = 0.01
_PARABOLIC = 0.005  # how far the best multiple may then be from 1
_DETERMINED = 1e-8  # the information left, for each row, of a term that the others determine
SMALLEST_P = 1e-300


class ScoreTests(NamedTuple):
    """Each field has an entry for each test. ``z`` and ``information`` suit one-term tests only."""

    p_value: Array
    z: Array  # the score over the root of its information
    information: Array
    variance: Array  # of z
    degrees_of_freedom: Array  # of that variance


def score_tests(
    null: NullFit,
    tested: Array,
    nuisance: Array | None = None,
    *,
    is_robust: bool = False,
    design_effect: float = 1.0,
) -> ScoreTests:
    """Test each set of terms by itself. Both arrays hold residuals given the null fit.

    ``tested`` has shape (n_tests, n_terms, n). Each test also adjusts for its ``nuisance`` terms.
    With ``is_robust`` it takes the sandwich variance whether or not the data call for that.
    """
    quadratic = null.quadratic
    residuals = quadratic.pearson_residuals
    residual_df = np.full(len(tested), quadratic.likelihood.n_free_rows - null.n_terms)
    if nuisance is not None:
        nuisance, standardised, information = _orthonormal(quadratic, nuisance)
        tested = tested - tested @ quadratic.weighted_from(standardised).swapaxes(1, 2) @ nuisance
        fitted = _combined(nuisance @ quadratic.scores, standardised)
        residuals = residuals - fitted
        residual_df -= np.count_nonzero(information, axis=1)

    directions, standardised, information = _orthonormal(quadratic, tested)
    rank = np.count_nonzero(information, axis=1)
    residual_df -= rank
    is_testable = (rank > 0) & (residual_df > 0)
    rank = rank.clip(1)
    z = directions @ quadratic.scores
    residuals = residuals - _combined(z, standardised)
    noise = ScoreNoise(null, standardised, residuals, rank, residual_df.clip(1))
    variance = noise.variance(is_robust, design_effect)

    squares = np.sum(z**2, axis=1)
    if isinstance(null, Fit) and not quadratic.likelihood.is_least_squares:
        for k in np.flatnonzero(variance.p_value(squares / rank) < SKEWED_TAIL):
            squares[k] = min(squares[k], _likelihood_ratio(null, z[k] @ directions[k]))
    p_value = np.where(is_testable, variance.p_value(squares / rank).clip(SMALLEST_P), 1)
    information = information[:, -1] * is_testable
    return ScoreTests(p_value, z[:, -1], information, variance.value, variance.denominator_df)


def _orthonormal(quadratic: Quadratic, terms: Array) -> tuple[Array, Array, Array]:
    """Return directions of unit information that span each set, and the information along each.

    The directions come as they are, and then standardised. One with no information is set to zero.
    """
    standardised = quadratic.standardised(terms)
    products = terms @ quadratic.weighted_from(standardised).swapaxes(1, 2)
    information, axes = np.linalg.eigh(products)
    is_left = information > _DETERMINED * terms.shape[-1]
    axes /= np.sqrt(np.where(is_left, information, np.inf))[:, None, :]
    turned = np.multiply if terms.shape[1] == 1 else np.matmul
    axes = axes.swapaxes(1, 2)
    return turned(axes, terms), turned(axes, standardised), information * is_left


def _combined(coef: Array, directions: Array) -> Array:
    return np.einsum("md,mdn->mn", coef, directions)


def _likelihood_ratio(null: Fit, step: Array) -> float:
    """Return the fall in deviance at the best multiple of Newton's step.

    It is the exponent of the score's saddlepoint tail. Where a few rare outcomes carry a score, its
    distribution is skewed, and the normal tail is far too thin.
    """
    quadratic, likelihood = null.quadratic, null.quadratic.likelihood

    def deviance(log_length: float) -> float:
        eta = quadratic.eta + np.exp(log_length) * step
        return float(likelihood.weights @ likelihood.loss.deviances(eta[None]))

    at_null, slope = null.deviance, -2 * quadratic.scores @ step
    # Where the deviance is nearly a parabola, its lowest point needs no search.
    bend = deviance(0) - at_null - slope
    if abs(slope / 2 + bend) < _PARABOLIC * bend:
        return float(slope**2 / (4 * bend))
    options = {"xatol": _LOG_LENGTH_PRECISION}
    least = optimize.minimize_scalar(deviance, bounds=_LOG_LENGTHS, options=options).fun
    return max(at_null - least, 0)
