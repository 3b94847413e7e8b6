"""How the rows of a study were sampled and followed (specification, "The design of the rows")."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from rankr._support.types import Array


@dataclass(frozen=True)
class RowDesign:
    """This one value goes from the reader, or from the arguments of a fit, to the solver.

    At first a field holds what the user gave: values, or the name of a column. Once it is checked,
    it is an array with an entry for each row, and clusters and strata are numbered from 0.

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

    @property
    def given(self) -> dict[str, Any]:
        """Return the columns that this design has, by the name of their role."""
        roles = ("cluster", "weights", "strata", "entry", "offset")
        return {role: each for role in roles if (each := getattr(self, role)) is not None}

    def mapped(self, change: Callable[[str, Any], Any]) -> "RowDesign":
        """Return the design with ``change(role, column)`` in place of each of its columns."""
        return replace(self, **{role: change(role, each) for role, each in self.given.items()})

    def of(self, index: Array | slice) -> "RowDesign":
        """Return the design of some rows, with their clusters and strata numbered afresh."""

        def taken(role: str, values: Array) -> Array:
            is_labels = role in ("cluster", "strata")
            return np.unique(values[index], return_inverse=True)[1] if is_labels else values[index]

        return self.mapped(taken)

    @property
    def sets(self) -> Array | None:
        """Return each row's matched set, if the strata are such sets."""
        return self.strata if self.is_matched else None

    @property
    def blocks(self) -> Array | None:
        """Label the rows that a fold must keep together. A matched set lies within a cluster."""
        return self.sets if self.cluster is None else self.cluster


PLAIN = RowDesign()


def group_means(table: Array, group: Array) -> Array:
    """Return each group's mean row. ``table`` has a row for each entry of ``group``."""
    shares = 1 / np.bincount(group)[group]
    return sparse.csr_array((shares, (group, np.arange(len(group))))) @ table


def within(table: Array, group: Array | None) -> Array:
    """Return each row less the mean of its group, if there are groups."""
    return table if group is None else table - group_means(table, group)[group]


def group_maxima(values: Array, group: Array) -> Array:
    largest = np.full(group.max() + 1, -np.inf)
    np.maximum.at(largest, group, values)
    return largest


def is_constant_within(values: Array, group: Array) -> bool:
    first_row = np.unique(group, return_index=True)[1]
    return bool(np.all(values[first_row[group]] == values))
