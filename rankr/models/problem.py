"""What a model is given, and what it returns."""

from dataclasses import dataclass, field, fields

import numpy as np

from rankr._support.types import Array
from rankr.design.response import Kind, Response
from rankr.solvers import losses
from rankr.solvers.cox import Cox
from rankr.solvers.matched import MatchedCases, MatchedCounts
from rankr.solvers.row_design import RowDesign


@dataclass(frozen=True)
class Problem:
    """One regression.

    X is in Fortran order, with columns of mean 0 and variance 1. A continuous y is standardised
    too; classes are 0, 1, ... When ``groups`` is set, X holds p columns and then their p partners,
    and ``groups`` numbers the group of each pair from 0. Which of a pair is the knockoff is hidden
    from the model. The other fields are set only for a model that says it takes them.
    """

    X: Array
    y: Array
    kind: Kind
    seed: int
    groups: Array | None = None
    event: Array | None = None
    weights: Array | None = None
    cluster: Array | None = None
    covariates: Array | None = None  # to be fitted without a penalty
    hurry: bool = False  # it is one of several draws, so a penalty next to the best will do
    strata: Array | None = None  # that the likelihood conditions on
    entry: Array | None = None
    offset: Array | None = None
    is_matched: bool = False

    @classmethod
    def of(cls, X: Array, y: Response, seed: int, groups: Array | None = None) -> "Problem":
        return cls(
            X, y.values, y.kind, seed, groups, y.event, covariates=y.covariates, **vars(y.rows)
        )

    @property
    def rows(self) -> RowDesign:
        return RowDesign(**{each.name: getattr(self, each.name) for each in fields(RowDesign)})

    @property
    def binary(self) -> bool:
        return self.kind == "binary"

    def folds(self, count: int) -> Array:
        """Each row's fold, from 0. Clusters and sets stay whole; classes are spread evenly."""
        blocks = self.rows.blocks
        cluster = np.arange(len(self.y)) if blocks is None else blocks
        order = np.random.default_rng(self.seed).permutation(cluster.max() + 1)
        if self.kind not in ("continuous", "counts"):
            classes = np.bincount(cluster, self.y if self.event is None else self.event)
            order = order[np.argsort((classes / np.bincount(cluster))[order], kind="stable")]
        return (np.argsort(order) % count)[cluster]

    def loss(self) -> losses.Loss:
        if self.event is not None:
            return Cox(self.y, self.event, self.rows)
        if self.strata is not None and self.kind in _CONDITIONAL:
            return _CONDITIONAL[self.kind](self.y, self.rows)
        return _LOSSES[self.kind](self.y, self.rows)


_LOSSES: dict[str, type[losses.Loss]] = {
    "continuous": losses.Loss,
    "binary": losses.Logistic,
    "classes": losses.Multinomial,
    "ordinal": losses.Ordinal,
    "counts": losses.Counts,
}
_CONDITIONAL = {"binary": MatchedCases, "counts": MatchedCounts}


@dataclass(frozen=True)
class Scores:
    """A value for each column or group, and the fitted term of some columns, row by row."""

    values: Array
    terms: dict[int, Array] = field(default_factory=dict)
    error: float | None = None  # the share of the deviance that is left on held-out rows
    model: str | None = None  # that was chosen
    converged: bool = True
