"""Turn standardised columns back into the user's table, for a model that reads their names."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr.design.design import Design

_DIGITS = 12  # of a value that has been standardised and restored, so that 3 comes back as 3
_MOST_DECIMALS = 300  # that a float can be rounded to


class Label(NamedTuple):
    """A column holds ``(value − location) / scale``, where the value may indicate one level."""

    name: str
    location: float = 0.0
    scale: float = 1.0
    level: str | None = None
    baseline: str | None = None  # the level of a row in which no indicator is 1
    levels: tuple[str, ...] = ()  # all of the factor's, in the user's order
    twin_of: str | None = None  # the name of the other column of its knockoff pair


@dataclass(frozen=True)
class Labels:
    """There is a label for each column of a matrix. The indicators of one factor share a name.

    Attributes
    ----------
    known : frozenset
        The names of all features and covariates, including those that the matrix lacks.
    """

    columns: tuple[Label, ...]
    known: frozenset[str]

    @classmethod
    def of(cls, design: Design, columns: Array, scale: Array) -> "Labels":
        """Label some of the design's columns, which have been divided by ``scale``."""
        encoded = design.sample.features.feature
        labels = []
        for column, divisor in zip(columns, scale, strict=True):
            feature = design.feature[column]
            label = Label(as_name(design.names[feature]), design.location[column], divisor)
            if levels := design.levels.get(feature):
                position = design.columns[column] - np.searchsorted(encoded, feature)
                label = _indicating(label, levels, position, design.shown_levels[feature])
            labels.append(label)
        return cls(tuple(labels), frozenset(map(as_name, design.names)))

    def with_covariates(self, design: Design) -> "Labels":
        """Append the labels of the covariates, as they were measured."""
        if design.covariates is None:
            return self
        adjust, names = design.sample.adjust, design.covariates.names
        factors: dict[Hashable, tuple[Sequence[str], Sequence[str]]] = {}
        if strata := design.sample.strata_labels:
            factors["stratum"] = strata, strata
        if adjust is not None:
            factors |= {
                adjust.names[j]: (each, adjust.shown_levels[j]) for j, each in adjust.levels.items()
            }
        labels = []
        for column, name in enumerate(names):
            label = Label(self._unused(name if isinstance(name, str) else f"covariate{name}"))
            levels, shown = factors.get(name, ((), ()))
            if levels:
                label = _indicating(label, levels, column - names.index(name), shown)
            labels.append(label)
        return self._plus(labels)

    def with_knockoffs(self) -> "Labels":
        """Append a partner for each column."""
        taken = self.known | self.names
        return self._plus(
            label._replace(name=_unused(f"{label.name}_knockoff", taken), twin_of=label.name)
            for label in self.columns
        )

    def with_numbers(self, stem: str, count: int) -> "Labels":
        """Append columns that the user does not know."""
        return self._plus(Label(self._unused(f"{stem}{k + 1}")) for k in range(count))

    def without(self, positions: Array) -> "Labels":
        kept = np.delete(np.arange(len(self.columns)), positions)
        return replace(self, columns=tuple(self.columns[k] for k in kept))

    def standardised_by(self, location: Array, scale: Array) -> "Labels":
        """Return the labels once the leading columns have been standardised once more."""
        moved = [
            label._replace(location=label.location + label.scale * shift, scale=label.scale * size)
            for label, shift, size in zip(self.columns, location, scale, strict=False)
        ]
        return replace(self, columns=(*moved, *self.columns[len(moved) :]))

    @property
    def names(self) -> frozenset[str]:
        return frozenset(label.name for label in self.columns)

    @property
    def positions(self) -> dict[str, list[int]]:
        """Return the columns that each name has."""
        positions: dict[str, list[int]] = {}
        for position, label in enumerate(self.columns):
            positions.setdefault(label.name, []).append(position)
        return positions

    @property
    def twins(self) -> dict[str, str]:
        """Return the name of each feature's partner."""
        return {label.twin_of: label.name for label in self.columns if label.twin_of is not None}

    def table(self, X: Array) -> pd.DataFrame:
        """Return the columns in the data's units, with the indicators of a factor as one column."""
        variables = {}
        for name, positions in self.positions.items():
            labels = [self.columns[k] for k in positions]
            values = [_restored(X[:, k], self.columns[k]) for k in positions]
            variables[name] = _factor(values, labels) if labels[0].levels else values[0]
        return pd.DataFrame(variables)

    def _plus(self, labels: Iterable[Label]) -> "Labels":
        columns = (*self.columns, *labels)
        return Labels(columns, self.known | {label.name for label in columns})

    def _unused(self, name: str) -> str:
        return _unused(name, self.names)


def as_name(name: Hashable) -> str:
    """Name a column of an array by its position, as scikit-learn does."""
    return name if isinstance(name, str) else f"x{name}"


def _unused(name: str, taken: frozenset[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _indicating(label: Label, levels: Sequence[str], position: int, shown: Sequence[str]) -> Label:
    return label._replace(level=levels[1 + position], baseline=levels[0], levels=tuple(shown))


def _restored(column: Array, label: Label) -> Array:
    values = label.location + label.scale * column
    size = np.abs(label.location) + np.abs(label.scale) or 1.0
    return np.round(values, min(_DIGITS - int(np.ceil(np.log10(size))), _MOST_DECIMALS))


def _factor(indicators: list[Array], labels: list[Label]) -> pd.Categorical:
    """Give each row its likeliest level, since a filled gap or a knockoff may lie between them."""
    levels = labels[0].levels
    codes = [levels.index(str(each)) for each in (labels[0].baseline, *(of.level for of in labels))]
    likeliest = np.argmax([1 - np.sum(indicators, axis=0), *indicators], axis=0)
    return pd.Categorical.from_codes(np.array(codes)[likeliest], list(levels))
