"""What a selection found."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankr._types import Array
from rankr.threshold import check_level, e_bh_q_values, e_values, knockoff_threshold, q_values

__all__ = ["Curve", "Result"]


class Curve(NamedTuple):
    """A feature's fitted effect, in the units of the data (log-odds for a two-valued y)."""

    x: tuple[float, ...]
    effect: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Result:
    """Plain, immutable data: what is printed, plotted and saved.

    A *unit* is what is tested: a feature, or a group of them.

    Attributes
    ----------
    features : tuple
        The names of the columns of X, or their positions.
    units : array of shape (n_features,)
        The unit of each feature; −1 for one that was set aside.
    draws : array of shape (n_draws, n_units)
        W for each draw of the knockoffs.
    groups : tuple or None
        The label of each unit, if the units are groups.
    feature_notes : tuple of str
        A note on each feature, mostly empty.
    notes : tuple of str
        What else to know about the data and the fit.
    settings, versions : mapping
        What repeats the selection.
    curves : mapping
        The additive model's fitted curves, by feature.
    """

    features: tuple[Hashable, ...]
    units: Array
    draws: Array
    fdr: float
    plus: bool = True
    groups: tuple[Hashable, ...] | None = None
    feature_notes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    curves: Mapping[Hashable, Curve] = field(default_factory=dict)

    @property
    def statistics(self) -> Array:
        """W for each feature: the mean over the draws."""
        return self._by_feature(self.draws.mean(axis=0), 0.0)

    @property
    def q_values(self) -> Array:
        """The smallest level at which each feature is selected; 1 if there is none.

        With several draws, that is for the e-values of this result's own level.
        """
        if len(self.draws) == 1:
            return self._by_feature(q_values(self.draws[0], plus=self.plus), 1.0)
        return self._by_feature(e_bh_q_values(self._e_values), 1.0)

    @property
    def e_values(self) -> Array:
        """The mean over the draws of each feature's e-value, taken at half the level."""
        return self._by_feature(self._e_values, 0.0)

    @property
    def frequency(self) -> Array:
        """The share of the draws that would, alone, select each feature."""
        alone = [knockoff_threshold(W, self.fdr, plus=self.plus) <= W for W in self.draws]
        return self._by_feature(np.mean(alone, axis=0), 0.0)

    @property
    def threshold(self) -> float:
        """The least W that is selected, or with several draws the least e-value. May be inf."""
        if len(self.draws) == 1:
            return knockoff_threshold(self.draws[0], self.fdr, plus=self.plus)
        return float(self.e_values[self.support].min(initial=np.inf))

    @property
    def support(self) -> Array:
        return self.q_values <= self.fdr

    @property
    def selected(self) -> list[Hashable]:
        """The selected features, in the order of the columns."""
        return [self.features[j] for j in np.flatnonzero(self.support)]

    def at(self, fdr: float) -> "Result":
        """The same statistics at another level."""
        return replace(self, fdr=check_level(fdr))

    def summary(self) -> pd.DataFrame:
        """A row for each feature, the strongest first."""
        table: dict[str, Any] = {"statistic": self.statistics, "q_value": self.q_values}
        if len(self.draws) > 1:
            table |= {"e_value": self.e_values, "frequency": self.frequency}
        table["selected"] = self.support
        if self.groups is not None:
            table["group"] = [self.groups[unit] if unit >= 0 else None for unit in self.units]
        table["note"] = self.feature_notes or ""
        index = pd.Index(self.features, name="feature", tupleize_cols=False)
        order = np.lexsort((self.units, -table["statistic"], table["q_value"]))
        return pd.DataFrame(table, index=index).iloc[order]

    @cached_property
    def _e_values(self) -> Array:
        return np.mean([e_values(W, self.fdr / 2) for W in self.draws], axis=0)

    def _by_feature(self, by_unit: Array, set_aside: float) -> Array:
        return np.append(by_unit, set_aside)[self.units]
