"""What a selection found."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from rankr._atomic import write_atomically
from rankr._frozen import frozen, frozen_array, thawed
from rankr._types import Array
from rankr.errors import InputError
from rankr.threshold import check_level, e_bh_q_values, e_values, knockoff_threshold, q_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Curve", "Result"]


class Curve(NamedTuple):
    """A feature's fitted effect, in the units of the data (log-odds for a two-valued y)."""

    x: tuple[float, ...]
    effect: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Plain, immutable data: what is printed, plotted and saved.

    A *unit* is what is tested: a feature, or a group of them.

    Attributes
    ----------
    features : tuple of str or int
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
        What repeats the selection. Lists in them become tuples.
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

    def __post_init__(self) -> None:
        curves = {
            _label(name): Curve(*(tuple(map(float, values)) for values in curve))
            for name, curve in self.curves.items()
        }
        own = {
            "features": tuple(map(_label, self.features)),
            "units": frozen_array(self.units, np.int64),
            "draws": frozen_array(self.draws, np.float64),
            "fdr": check_level(self.fdr),
            "plus": bool(self.plus),
            "groups": None if self.groups is None else tuple(map(_label, self.groups)),
            "feature_notes": tuple(map(str, self.feature_notes)),
            "notes": tuple(map(str, self.notes)),
            "settings": frozen(self.settings),
            "versions": frozen(self.versions),
            "curves": MappingProxyType(curves),
        }
        for name, value in own.items():
            object.__setattr__(self, name, value)
        self._check()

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
        """What W must reach, or with several draws what the e-value must. May be inf."""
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
        settings = dict(self.settings)
        if fdr != self.fdr:
            settings.pop("command", None)  # it would repeat the old level
        return replace(self, fdr=fdr, settings=settings)

    def summary(self) -> pd.DataFrame:
        """A row for each feature, the strongest first."""
        table: dict[str, Any] = {"statistic": self.statistics, "q_value": self.q_values}
        if len(self.draws) > 1:
            table |= {"e_value": self.e_values, "frequency": self.frequency}
        table["selected"] = self.support
        if self.groups is not None:
            table["group"] = np.array([*self.groups, None], dtype=object)[self.units]
        table["note"] = self.feature_notes or ""
        index = pd.Index(self.features, name="feature", tupleize_cols=False)
        order = np.lexsort((self.units, -table["statistic"], table["q_value"]))
        return pd.DataFrame(table, index=index).iloc[order]

    # Saving and reports come after the result and import it, so they are imported on use.

    def plot(self, kind: str = "statistics") -> "Figure":
        """Draw "statistics", "discoveries", "frequency" (several draws) or "curves" (additive)."""
        from rankr.report.plots import plot

        return plot(self, kind)

    def to_csv(self) -> str:
        """The summary as CSV, with names that a spreadsheet leaves as they are."""
        from rankr.report.spreadsheet import to_csv

        return to_csv(self)

    def to_json(self) -> str:
        """The whole result as strict, versioned JSON."""
        from rankr._saving import to_json

        return to_json(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON that :meth:`load` reads."""
        write_atomically(path, self.to_json())

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from rankr.report.html import page

        write_atomically(path, page(self))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Result":
        """Read a result that this or an earlier version of rankr saved."""
        from rankr._saving import load

        return load(path)

    def __str__(self) -> str:
        from rankr.report.text import text

        return text(self)

    def _repr_html_(self) -> str:
        from rankr.report.html import fragment

        return fragment(self)

    def __repr__(self) -> str:
        count = f"{len(self.selected)} of {len(self.features)}"
        return f"<Result: {count} features selected at FDR {self.fdr:g}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return all(
            np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b
            for a, b in zip(self._values(), other._values(), strict=True)
        )

    def __hash__(self) -> int:
        return hash((self.features, self.fdr, self.plus))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because pickle would hand back arrays that can be written.
        return type(self), tuple(map(thawed, self._values()))

    def _values(self) -> list[Any]:
        return [getattr(self, each.name) for each in fields(self)]

    def _check(self) -> None:
        if self.draws.ndim != 2 or not len(self.draws) or np.isnan(self.draws).any():
            raise InputError("draws must have a row of W for each draw, with no missing values.")
        p, tested = len(self.features), self.draws.shape[1]
        if self.units.shape != (p,) or ((self.units < -1) | (self.units >= tested)).any():
            raise InputError("units must give each feature a column of draws, or -1.")
        if self.groups is not None and len(self.groups) != tested:
            raise InputError("groups must have a label for each column of draws.")
        if len(self.feature_notes) not in (0, p):
            raise InputError("feature_notes must have a note for each feature.")
        if any(len(x) != len(effect) for x, effect in self.curves.values()):
            raise InputError("A curve must have an effect for each x.")

    @cached_property
    def _e_values(self) -> Array:
        return np.mean([e_values(W, self.fdr / 2) for W in self.draws], axis=0)

    def _by_feature(self, by_unit: Array, set_aside: float) -> Array:
        return np.append(by_unit, set_aside)[self.units]


def _label(label: Hashable) -> str | int:
    """A name in a form that JSON keeps."""
    if isinstance(label, int | np.integer) and not isinstance(label, bool):
        return int(label)
    return str(label)
