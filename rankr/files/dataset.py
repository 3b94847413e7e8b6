"""The data of one analysis."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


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
    y: pd.Series | pd.DataFrame | None
    u: pd.Series | None
    adjust: pd.DataFrame | None
    notes: tuple[str, ...]
    cluster: pd.Series | None = None
    weights: pd.Series | None = None
    doubts: tuple[str, ...] = ()
    dropped: int = 0
    strata: pd.Series | None = None
    offset: pd.Series | None = None
    entry: pd.Series | None = None  # which is also the first column of any y
    others: pd.DataFrame | None = None  # some of the file's columns that are in neither X nor y
    has_many_responses: bool = False
    changes: dict[str, Any] = field(default_factory=dict)

    @property
    def has_gaps(self) -> bool:
        if not isinstance(self.X, pd.DataFrame):  # genotypes, which would have to be read
            return True
        tables = (self.X, self.adjust)
        return any(each is not None and each.isna().to_numpy().any() for each in tables)

    @property
    def beside(self) -> dict[str, Any]:
        """The arguments of a fit or an audit, other than X and y."""
        given = {"u": self.u, "adjust": self.adjust, "cluster": self.cluster}
        rare = {"strata": self.strata, "offset": self.offset}
        rare = {role: values for role, values in rare.items() if values is not None}
        return given | {"sample_weight": self.weights} | rare
