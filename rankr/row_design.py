"""How the rows of a study were sampled and followed (specification, "The design of the rows")."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rankr._support.types import Array


@dataclass(frozen=True)
class RowDesign:
    """Each array has an entry for each row. Clusters and strata are counted from 0.

    Attributes
    ----------
    entry : array or None
        A row is at risk of the event at t if entry < t ≤ its time.
    offset : array or None
        A term of the linear predictor with coefficient 1.
    is_matched : bool
        The strata are matched sets: so small that none can have a coefficient of its own.
    """

    weights: Array | None = None
    cluster: Array | None = None
    strata: Array | None = None
    entry: Array | None = None
    offset: Array | None = None
    is_matched: bool = False

    def of(self, index: Array | slice) -> "RowDesign":
        """That of some rows."""

        def taken(values: Array | None) -> Array | None:
            return None if values is None else values[index]

        def renumbered(codes: Array | None) -> Array | None:
            return None if codes is None else np.unique(codes[index], return_inverse=True)[1]

        return replace(
            self,
            weights=taken(self.weights),
            cluster=renumbered(self.cluster),
            strata=renumbered(self.strata),
            entry=taken(self.entry),
            offset=taken(self.offset),
        )

    @property
    def sets(self) -> Array | None:
        """Each row's matched set."""
        return self.strata if self.is_matched else None

    @property
    def blocks(self) -> Array | None:
        """The rows that a fold or a split must keep together. A set lies within a cluster."""
        return self.sets if self.cluster is None else self.cluster


PLAIN = RowDesign()


def group_means(table: Array, group: Array) -> Array:
    """A row for each group. ``table`` has a row for each entry of ``group``."""
    shares = 1 / np.bincount(group)[group]
    return sparse.csr_array((shares, (group, np.arange(len(group))))) @ table


def group_maxima(values: Array, group: Array) -> Array:
    largest = np.full(group.max() + 1, -np.inf)
    np.maximum.at(largest, group, values)
    return largest


def is_constant_within(values: Array, group: Array) -> bool:
    first_row = np.unique(group, return_index=True)[1]
    return bool(np.all(values[first_row[group]] == values))
