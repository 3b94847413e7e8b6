"""How far a panel's correlations R are from the study's (specification, "The panel's error").

With effects b, the z-scores are N(Rb, aC + sI). C is R, unless the variants come from different
numbers of people.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from rankr._support.types import Array

LEAST_RIDGE = 1e-3
NEARLY_ALL = 0.9  # of the people
LEAST_LEFT = 0.1  # of a variant's variance given the pilot's, for it to enter too
FLIPPED = 10.0  # the log of the likelihood ratio for the other sign
_LEAST_FLIPPED_Z = 3.0
_MOST_FLIPS = 50
_MOST_LEADS = 50
_RIDGES = np.geomspace(LEAST_RIDGE, 30, 28)


class Spectrum(NamedTuple):
    values: Array
    vectors: Array  # a row for each value

    @classmethod
    def of(cls, correlations: Array) -> "Spectrum":
        values, vectors = linalg.eigh(correlations.astype(np.float32), driver="evd")
        return cls(values.clip(0).astype(float), vectors.T.astype(float))


class Error(NamedTuple):
    scale: float  # a
    ridge: float  # s

    def variances(self, spectrum: Spectrum) -> Array:
        return self.scale * spectrum.values + self.ridge


def likeliest_error(spectrum: Spectrum, residual: Array, least_scale: float) -> Error:
    squares = (spectrum.vectors @ residual) ** 2

    def deviance(logs: Array) -> float:
        variances = Error(*np.exp(logs)).variances(spectrum)
        return float(np.sum(np.log(variances) + squares / variances))

    start = min((np.log([least_scale, ridge]) for ridge in _RIDGES), key=deviance)
    bounds = [(np.log(least_scale), None), (np.log(LEAST_RIDGE), None)]
    return Error(*np.exp(optimize.minimize(deviance, start, bounds=bounds).x).tolist())


def pilot(
    R: Array, z: Array, panel_size: int, significant: float, shares: Array
) -> tuple[Array, float]:
    """Return what forward selection leaves of z, and the variance 1 + bᵀRb/B of its effects."""
    residual, left, explained = z.copy(), np.ones(len(z)), 0.0
    factor = np.empty((0, len(z)))  # the leads' rows of R, made orthogonal in turn
    for _ in range(_MOST_LEADS):
        conditional = np.where(left > LEAST_LEFT, residual / np.sqrt(left.clip(LEAST_LEFT)), 0)
        lead = int((conditional**2 * shares).argmax())
        if conditional[lead] ** 2 * shares[lead] < significant**2 * (1 + explained / panel_size):
            break
        row = (R[lead] - factor[:, lead] @ factor) / np.sqrt(left[lead])
        factor = np.vstack([factor, row])
        residual -= conditional[lead] * row
        left -= row**2
        explained += conditional[lead] ** 2
    return residual, 1 + explained / panel_size


def noise_covariance(R: Array, shares: Array) -> Array:
    """Return C, for z-scores that were divided by the roots of their ``shares`` of the people.

    The people of a variant with fewer are taken to be among those of a variant with more. A few
    missing calls do not nest so, and are left to the ridge.
    """
    shares = np.where(shares < NEARLY_ALL, shares, 1)
    return R / np.maximum.outer(shares, shares)


def contradicted(spectrum: Spectrum, R: Array, z: Array) -> list[int]:
    """Return the variants whose neighbours predict the opposite of their z, or one far from it."""
    z = z.copy()
    found: list[int] = []
    squared_vectors = spectrum.vectors**2
    while len(found) < _MOST_FLIPS:
        precisions = 1 / likeliest_error(spectrum, z, 1.0).variances(spectrum)
        own_precision = precisions @ squared_vectors
        scores = (precisions * (spectrum.vectors @ z)) @ spectrum.vectors
        predicted = z - scores / own_precision
        is_clear = np.minimum(np.abs(z), np.abs(predicted)) > _LEAST_FLIPPED_Z
        log_ratios = -2 * z * predicted * own_precision * is_clear
        # A causal variant stands out too, but it lifts its neighbours with it.
        far = np.flatnonzero(np.abs(z - predicted) > 2 * _LEAST_FLIPPED_Z)
        as_causal = (R[far] @ scores) ** 2 / ((R[far] @ spectrum.vectors.T) ** 2 @ precisions)
        as_error = scores[far] ** 2 / own_precision[far]
        log_ratios[far] = np.maximum(log_ratios[far], (as_error - as_causal) / 2)
        if log_ratios.max() < FLIPPED:
            break
        found.append(int(log_ratios.argmax()))
        z[found[-1]] = predicted[found[-1]]
    return found
