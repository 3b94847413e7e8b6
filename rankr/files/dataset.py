"""The data of one analysis."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rankr._support.doubt import Doubt
from rankr.row_design import RowDesign


@dataclass(frozen=True)
class Dataset:
    """Columns of floats or categories, and how they came about. X and adjust may have gaps.

    Attributes
    ----------
    X : DataFrame or Genotypes
    y : Series, DataFrame or None
        A frame holds a survival response, or if ``has_many_responses`` a column for each.
    notes, doubts : tuple of str
        All that was assumed, and what questions the analysis.
    changes : dict
        Each step that changed the values, as a result's settings record it.
    """

    X: Any
    y: Any = None
    u: pd.Series | None = None
    adjust: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    cluster: pd.Series | None = None
    weights: pd.Series | None = None
    doubts: tuple[Doubt, ...] = ()
    dropped: int = 0
    strata: pd.Series | None = None
    offset: pd.Series | None = None
    entry: pd.Series | None = None  # which is also the first column of any y
    others: pd.DataFrame | None = None  # some of the file's columns that are in neither X nor y
    has_many_responses: bool = False
    changes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, X: Any, y: Any = None, *, sample_weight: Any = None, **beside: Any) -> "Dataset":
        """Gather the arguments of a selector's ``fit``, which are checked later."""
        return cls(X, y, **{"weights": sample_weight, **beside})

    @property
    def rows(self) -> RowDesign:
        return RowDesign(self.weights, self.cluster, self.strata, self.entry, self.offset)

    @property
    def has_gaps(self) -> bool:
        if not isinstance(self.X, pd.DataFrame):  # genotypes, which would have to be read
            return True
        tables = (self.X, self.adjust)
        return any(each is not None and each.isna().to_numpy().any() for each in tables)

    @property
    def beside(self) -> dict[str, Any]:
        """Return the arguments of a fit or an audit, other than X and y."""
        given = {"u": self.u, "adjust": self.adjust, "cluster": self.cluster}
        rare = {"strata": self.strata, "offset": self.offset}
        rare = {role: values for role, values in rare.items() if values is not None}
        return given | {"sample_weight": self.weights} | rare
