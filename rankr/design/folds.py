"""Orders and splits that depend on neither a seed nor the order of the rows or columns."""

from typing import NamedTuple

import numpy as np

from rankr._support.seed import Stream, stream
from rankr._support.types import Array

FIXED_SEED = 0
_DIGITS = 9  # of a row's mean square, so that rounding error breaks no tie
_MOST_CELLS = 2**24  # a larger table is not worth a copy


class Canonical(NamedTuple):
    """This table's rows, columns and signs are arranged the same way however they came."""

    rows: Array
    columns: Array
    signs: Array  # of the columns as they came
    Z: Array

    @classmethod
    def of(cls, Z: Array) -> "Canonical":
        """Arrange a table whose columns are standardised."""
        n, p = Z.shape
        if Z.size > _MOST_CELLS:
            return cls(np.arange(n), np.arange(p), np.ones(p), Z)
        rows = canonical_shuffle(Z)
        ordered = Z[rows]
        key = stream(FIXED_SEED, Stream.COLUMN_ORDER).standard_normal(n) @ ordered
        columns = np.argsort(np.abs(key), kind="stable")
        signs = np.where(key < 0, -1.0, 1.0)
        # Single precision removes the rounding errors of units, which would break exact ties.
        rounded = (ordered * signs).T[columns].astype(np.float32)
        return cls(rows, columns, signs, rounded.T.astype(float))

    @property
    def position(self) -> Array:
        """Return the position to which each column has gone."""
        return np.argsort(self.columns)

    def restored(self, table: Array) -> Array:
        """Put a table like Z back into the arrangement in which Z came."""
        return table[np.ix_(np.argsort(self.rows), self.position)] * self.signs


def systematic_folds(Z: Array, count: int, cluster: Array | None = None) -> Array:
    """Rank standardised rows, or whole clusters, by their length, and deal them out in turn."""
    if cluster is None:
        return _ranks(_mean_squares(Z)) % count
    return (_ranks(np.bincount(cluster, _mean_squares(Z))) % count)[cluster]


def canonical_shuffle(Z: Array) -> Array:
    """Return a permutation that leaves the same standardised rows in one order, however given."""
    by_length = np.argsort(_mean_squares(Z).round(_DIGITS), kind="stable")
    return stream(FIXED_SEED, Stream.ROW_ORDER).permutation(by_length)


def _mean_squares(Z: Array) -> Array:
    return np.einsum("ij,ij->i", Z, Z) / Z.shape[1]


def _ranks(values: Array) -> Array:
    return np.argsort(np.argsort(values.round(_DIGITS), kind="stable"))
