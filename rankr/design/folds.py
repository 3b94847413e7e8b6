"""Splits of the rows that depend on neither a seed nor the order of the rows or columns."""

import numpy as np

from rankr._support.seed import stream
from rankr._support.types import Array

FIXED_SEED = 0
_DIGITS = 9  # of a row's mean square, so that rounding error breaks no tie


def systematic_folds(Z: Array, count: int, cluster: Array | None = None) -> Array:
    """Standardised rows, or whole clusters, are ranked by their length and dealt out in turn."""
    if cluster is None:
        return _ranks(_mean_squares(Z)) % count
    return (_ranks(np.bincount(cluster, _mean_squares(Z))) % count)[cluster]


def canonical_shuffle(Z: Array) -> Array:
    """A permutation that leaves the same standardised rows in one order, however they came."""
    by_length = np.argsort(_mean_squares(Z).round(_DIGITS), kind="stable")
    return stream(FIXED_SEED, 9).permutation(by_length)


def _mean_squares(Z: Array) -> Array:
    return np.einsum("ij,ij->i", Z, Z) / Z.shape[1]


def _ranks(values: Array) -> Array:
    return np.argsort(np.argsort(values.round(_DIGITS), kind="stable"))
