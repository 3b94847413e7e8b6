"""Filling gaps with their mean given the rest of the row, without looking at y.

If y is linear in X, it is then linear in the filled row with the same coefficients. A median or a
random draw lacks that property: a signal's neighbours carry what was lost, and look like signals.
"""

import numpy as np

from rankr._support.linalg import inverse
from rankr._support.seed import Stream, stream
from rankr._support.types import Array
from rankr.design.design import Design, Gaps
from rankr.design.folds import FIXED_SEED, Canonical
from rankr.design.sample import Sample, with_matrix
from rankr.precision.auto import Auto
from rankr.precision.estimator import PrecisionEstimator, training_rows
from rankr.precision.structured import Structured
from rankr.row_design import group_means

_LARGE = 2e9  # n·p·min(n, p) above which two folds must do
_ROWS_A_COLUMN = 20
_RIDGE = 1e-3  # for columns that determine each other


class _Sample(PrecisionEstimator):
    """This inverts the sample covariance. With so many rows, no model would do much better."""

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        covariance = Z.T @ Z / len(Z) + _RIDGE * np.eye(Z.shape[1])
        return Structured.of(inverse(covariance)), "the sample covariance"


def filled_design(sample: Sample, groups: object, seed: int | None) -> Design:
    """Fill any gaps. With no seed, the fill depends on neither chance nor the table's order."""
    matrix = sample.features.matrix
    if sample.covariates is not None:
        matrix = np.c_[matrix, sample.covariates.linear]
    if not (mask := np.isnan(matrix)).any():
        return Design(sample, groups)
    means, drawn = filled(matrix, sample.rows.cluster, seed)
    return Design(with_matrix(sample, means), groups, Gaps(mask, drawn))


def filled(matrix: Array, cluster: Array | None, seed: int | None) -> tuple[Array, Array]:
    """Return the table with each gap's conditional mean, and with a conditional draw in each."""
    means, steady = matrix.copy(), np.zeros(matrix.shape[1], dtype=bool)
    if cluster is not None:  # what never changes in a cluster is known from any of its rows
        seen = ~np.isnan(matrix)
        with np.errstate(invalid="ignore"):
            own = group_means(np.nan_to_num(matrix), cluster) / group_means(1.0 * seen, cluster)
        own = own[cluster]
        steady = (np.isclose(own, matrix) | ~seen).all(axis=0)
        means[:, steady] = own[:, steady]
    mask = np.isnan(means)
    seen_count = (~mask).sum(axis=0).clip(1)
    location = np.nansum(means, axis=0) / seen_count
    Z = np.nan_to_num(means - location)
    scale = np.sqrt(np.einsum("ij,ij->j", Z, Z) / seen_count)
    varying = scale > 1e-13 * np.abs(location)
    tables = [np.where(mask, location, means) for _ in range(2)]
    if varying.any() and mask[:, varying].any():
        Z = Z[:, varying] / scale[varying]
        gaps = mask[:, varying]
        found = _unseeded_em(Z, gaps) if seed is None else _stochastic_em(Z, gaps, seed)
        for table, values in zip(tables, found, strict=True):
            values = location[varying] + scale[varying] * values
            table[:, varying] = np.where(mask[:, varying], values, table[:, varying])
            if cluster is not None:
                table[:, steady] = group_means(table[:, steady], cluster)[cluster]
    return tables[0], tables[1]


def conditional_means(omega: Structured, Z: Array, mask: Array) -> Array:
    """Solve Ω_MM z_M = −Ω_MO z_O for all rows at once, by conjugate gradients."""
    Z, diagonal = np.where(mask, 0, Z), omega.diagonal()
    residual = -omega.times(Z) * mask
    direction = residual / diagonal
    size = np.einsum("ij,ij->i", residual, direction)
    for _ in range(100):
        if size.max() < 1e-6:
            break
        product = omega.times(direction) * mask
        step = (size / np.einsum("ij,ij->i", direction, product).clip(1e-300))[:, None]
        Z += step * direction
        residual -= step * product
        previous, size = size, np.einsum("ij,ij,j->i", residual, residual, 1 / diagonal)
        direction = residual / diagonal + (size / previous.clip(1e-300))[:, None] * direction
    return Z


def _unseeded_em(Z: Array, mask: Array) -> tuple[Array, Array]:
    table = Canonical.of(Z)
    means, drawn = _stochastic_em(table.Z, mask[np.ix_(table.rows, table.columns)], FIXED_SEED)
    return table.restored(means), table.restored(drawn)


def _stochastic_em(Z: Array, mask: Array, seed: int) -> tuple[Array, Array]:
    """Return the table filled with conditional means, and with draws, by stochastic EM.

    Ω comes from the draws, as means would overstate it, and never from the row being filled.
    """
    rng, (n, p) = stream(seed, Stream.FILL), Z.shape
    folds = 5 if n * p * min(n, p) < _LARGE else 2
    means, drawn, fold = Z.copy(), Z.copy(), rng.permutation(n) % folds
    share = mask[:, mask.any(axis=0)].mean()
    for turn in range(int(np.clip(np.log(0.02) / np.log(min(1.5 * share, 0.9)), 1, 6)) + 1):
        if turn in (0, 3):
            is_tall = n >= _ROWS_A_COLUMN * p
            estimator = (_Sample() if is_tall else Auto(random_state=seed % 2**32)).fit(drawn)
        for k in range(folds):
            rows = np.flatnonzero((fold == k) & mask.any(axis=1))
            if not len(rows):
                continue
            omega = estimator.refitted(training_rows(drawn, fold != k, rng))
            # Another held-out row's error, with the same gaps, is a draw of this row's error.
            donors = drawn[rng.choice(np.flatnonzero(fold == k), len(rows))]
            both = conditional_means(omega, np.r_[Z[rows], donors], np.tile(mask[rows], (2, 1)))
            means[rows] = both[: len(rows)]
            drawn[rows] = means[rows] + (donors - both[len(rows) :]) * mask[rows]
    return means, drawn
