"""How far a panel's correlations R are from the study's (specification, "The panel's error").

With effects b, the z-scores are N(Rb, aR + sI).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from rankr._support.types import Array

LEAST_RIDGE = 1e-3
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


def pilot(R: Array, z: Array, panel_size: int, significant: float) -> tuple[Array, float]:
    """Return what forward selection leaves of z, and the variance 1 + bᵀRb/B of its effects."""
    residual, left, explained = z.copy(), np.ones(len(z)), 0.0
    factor = np.empty((0, len(z)))  # the leads' rows of R, made orthogonal in turn
    for _ in range(_MOST_LEADS):
        conditional = np.where(left > LEAST_LEFT, residual / np.sqrt(left.clip(LEAST_LEFT)), 0)
        lead = int(np.abs(conditional).argmax())
        if conditional[lead] ** 2 < significant**2 * (1 + explained / panel_size):
            break
        row = (R[lead] - factor[:, lead] @ factor) / np.sqrt(left[lead])
        factor = np.vstack([factor, row])
        residual -= conditional[lead] * row
        left -= row**2
        explained += conditional[lead] ** 2
    return residual, 1 + explained / panel_size


def flipped(spectrum: Spectrum, z: Array) -> list[int]:
    """Return the variants whose neighbours predict the opposite of their z."""
    z = z.copy()
    found: list[int] = []
    squared_vectors = spectrum.vectors**2
    while len(found) < _MOST_FLIPS:
        precisions = 1 / likeliest_error(spectrum, z, 1.0).variances(spectrum)
        own_precision = precisions @ squared_vectors
        predicted = z - (precisions * (spectrum.vectors @ z)) @ spectrum.vectors / own_precision
        is_clear = np.minimum(np.abs(z), np.abs(predicted)) > _LEAST_FLIPPED_Z
        log_ratios = -2 * z * predicted * own_precision * is_clear
        if log_ratios.max() < FLIPPED:
            break
        found.append(int(log_ratios.argmax()))
        z[found[-1]] *= -1
    return found
