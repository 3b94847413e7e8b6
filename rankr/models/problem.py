"""What a model is given, and what it returns."""

from dataclasses import dataclass, field, fields

import numpy as np

from rankr._support.types import Array
from rankr.design.families import BY_KIND, Family, Kind
from rankr.design.labels import Labels
from rankr.design.response import Response
from rankr.row_design import RowDesign
from rankr.solvers import losses


@dataclass(frozen=True)
class Problem:
    """A problem is one regression, as a model is given it.

    Attributes
    ----------
    X : array of shape (n, columns)
        In Fortran order, with columns of mean 0 and variance 1.
    y : array of shape (n,)
        Standardised if it is continuous. Classes are 0, 1, ...
    kind : str
        "continuous", "binary", "classes", "ordinal", "counts" or "survival".
    seed : int
        For the model's own random numbers.
    groups : array of shape (p,) or None
        If set, X holds p columns and then their p partners, and this numbers the group of each pair
        from 0. Which of a pair is the knockoff is hidden from the model.
    event, weights, cluster, covariates, strata, entry, offset : array or None
        Set only for a model that says it takes them.
    is_matched : bool
        The strata are matched sets.
    hurry : bool
        It is one of several draws, so a penalty next to the best will do.
    labels : Labels or None
        The names, units and levels of X's columns and the covariates', if the model takes them.

    Examples
    --------
    >>> import numpy as np
    >>> from rankr.models import Problem
    >>> problem = Problem(np.eye(6), np.arange(6.0), "continuous", seed=0)
    >>> np.bincount(problem.folds(3)).tolist()
    [2, 2, 2]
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
    labels: Labels | None = None

    @classmethod
    def of(cls, X: Array, y: Response, seed: int, groups: Array | None = None) -> "Problem":
        beside = {"event": y.event, "covariates": y.covariates, **vars(y.rows)}
        return cls(X, y.values, y.family.kind, seed, groups, **beside)

    @property
    def rows(self) -> RowDesign:
        return RowDesign(**{each.name: getattr(self, each.name) for each in fields(RowDesign)})

    @property
    def family(self) -> Family:
        return BY_KIND[self.kind]

    @property
    def binary(self) -> bool:
        return self.family.is_binary

    def folds(self, count: int) -> Array:
        """Number each row's fold from 0. Clusters and sets stay whole, and classes are spread."""
        blocks = self.rows.blocks
        cluster = np.arange(len(self.y)) if blocks is None else blocks
        order = np.random.default_rng(self.seed).permutation(cluster.max() + 1)
        if not (self.family.is_gaussian or self.family.is_count):
            classes = np.bincount(cluster, self.y if self.event is None else self.event)
            order = order[np.argsort((classes / np.bincount(cluster))[order], kind="stable")]
        return (np.argsort(order) % int(count))[cluster]

    def loss(self) -> losses.Loss:
        return self.family.loss(self.y, self.event, self.rows)


@dataclass(frozen=True)
class Scores:
    """A model returns these scores.

    Attributes
    ----------
    values : array
        For each column or group, how much it matters.
    terms : dict
        The fitted term of some columns, row by row.
    error : float or None
        The share of the deviance that is left on held-out rows.
    model : str or None
        The one that was chosen, if there was a choice.
    converged : bool

    Examples
    --------
    >>> import numpy as np
    >>> from rankr.models import Scores
    >>> Scores(np.array([2.0, 0.0])).values.tolist()
    [2.0, 0.0]
    """

    values: Array
    terms: dict[int, Array] = field(default_factory=dict)
    error: float | None = None  # the share of the deviance that is left on held-out rows
    model: str | None = None  # that was chosen
    converged: bool = True
