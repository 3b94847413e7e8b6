"""Find a model's variables in new rows (docs/model.md, "New rows")."""

import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.notices import warn
from rankr._support.types import Array
from rankr._support.wording import counted, first_row, listed, quoted
from rankr.design.checks import as_frame, as_label, as_rows_of
from rankr.design.sample import names_in
from rankr.effects.model.records import COVARIATE, FAR, FEATURE, OFFSET, Variable, Variant
from rankr.errors import InputError
from rankr.files import logs, shares
from rankr.files.genetics.genotypes import Genotypes
from rankr.files.genetics.source import as_named_in

SHEET = "columns"  # beside genotypes, a table in which any covariate is looked up by its name
EXPOSURE = re.compile(r"log\((.+)\)")
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


class NewRows:
    """These are the rows of X, with any covariates that were passed beside it, by their role."""

    def __init__(self, X: Any, beside: Mapping[str, Any], n_features: int) -> None:
        self._genotypes = X if isinstance(X, Genotypes) else None
        frame = pd.DataFrame(beside.get(SHEET), X.index) if self._genotypes else as_frame(X)
        self._frame, beside = _labelled(frame), {**beside, SHEET: None}
        self.index, self._n_features = self._frame.index, n_features
        # A covariate that is passed by its name is in X, where it is looked up in any case.
        given = {
            role: each
            for role, each in beside.items()
            if not (each is None or names_in(each, len(self)))
        }
        self._beside = {
            role: _labelled(as_rows_of(X, len(self), each, role)) for role, each in given.items()
        }

    def __len__(self) -> int:
        return len(self.index)

    def take_logs(self, logged: Sequence[Hashable], ratios: Sequence[Hashable]) -> None:
        """Change the columns as the reader changed those that the model was fitted to."""
        if absent := [name for name in ratios if name not in self._frame]:
            raise InputError(
                f"The log-ratios need every share, and the rows lack {listed(absent)}."
            )

        def changed(frame: pd.DataFrame) -> pd.DataFrame:
            present: list[Any] = [name for name in logged if name in frame]
            numbers = {name: _numbers(frame[name], name) for name in present}
            return logs.logged(frame.assign(**numbers), present) if present else frame

        self._frame = changed(self._frame)
        self._beside = {role: changed(frame) for role, frame in self._beside.items()}
        if ratios:
            self._frame = self._frame.assign(**shares.clr(self._frame[list(ratios)]))

    def require(self, variables: Sequence[Variable]) -> None:
        """Raise one error that names every column which is missing."""
        absent = [each for each in variables if self._found(each) is None]
        if not absent:
            return
        roles = [
            f"{role}=" for role in dict.fromkeys(each.role for each in absent) if role != FEATURE
        ]
        way_out = f", or in Python pass {' and '.join(roles)}" if roles else ""
        them = "it" if len(absent) == 1 else "them"
        what = "variant" if all(each.variant for each in absent) else "column"
        raise InputError(
            f"The model needs {counted(len(absent), what)} that the new rows lack: "
            f"{listed(each.name for each in absent)}. Add {them}{way_out}."
        )

    def as_given(self, variable: Variable) -> pd.Series:
        """Return a factor's labels, or numbers in the data's units, with their gaps."""
        column = self._found(variable)
        assert column is not None
        return column if variable.levels else _numbers(column, variable.name)

    def values(self, variable: Variable) -> Array:
        """Return the scaled values or the indicators, and warn of any that the fit never saw."""
        column, name = self._found(variable), quoted(variable.name)
        assert column is not None
        is_gap = column.isna()
        if is_gap.any() and variable.role == OFFSET:
            raise InputError(f"The offset {name} has no value in {first_row(is_gap)}.")
        if is_gap.any():
            warn(
                f"{name} has {counted(is_gap.sum(), 'missing value')} (first in "
                f"{first_row(is_gap)}). Those rows are given its average effect."
            )
        if variable.levels:
            return _indicators(column, variable)
        scaled = variable.scaled(_numbers(column, variable.name).to_numpy())
        is_far = pd.Series(np.abs(scaled - 0.5) > 0.5 + FAR, column.index)
        if is_far.any() and variable.role != OFFSET:
            warn(
                f"{name} lies far outside the fitted range, {variable.low:g} to {variable.high:g}, "
                f"in {counted(is_far.sum(), 'row')} (first in {first_row(is_far)}). A straight "
                "line goes on there and a curve is held level, but the data say nothing of either."
            )
        return scaled

    def _found(self, variable: Variable) -> pd.Series | None:
        name, beside = variable.name, self._beside.get(variable.role)
        if beside is not None and name in beside:
            return beside[name]
        if (
            beside is not None
            and _is_unnamed(beside, variable)
            and variable.position < beside.shape[1]
        ):
            return beside.iloc[:, variable.position]
        if self._genotypes is not None and variable.variant:
            return counted_copies(self._genotypes, variable.name, variable.variant)
        if name in self._frame and (variable.role == FEATURE or isinstance(name, str)):
            return self._frame[name]
        exposure = EXPOSURE.fullmatch(str(name)) if variable.role == OFFSET else None
        if exposure and exposure[1] in self._frame:
            return logs.log_exposure(_numbers(self._frame[exposure[1]], exposure[1]))
        if variable.role != FEATURE or self._genotypes or not _is_unnamed(self._frame, variable):
            return None
        if self._frame.shape[1] != self._n_features:
            raise InputError(
                f"X has {self._frame.shape[1]} columns, and the fit had {self._n_features}. "
                "Without names, columns are matched by position."
            )
        return self._frame.iloc[:, variable.position]


def level_key(label: Any) -> str:
    """Return a label's text, in which 1, 1.0 and "1" are the same."""
    with suppress(TypeError, ValueError):
        if str(label) in (str(float(label)), f"{float(label):.0f}") and float(label) % 1 == 0:
            return f"{float(label):.0f}"
    return str(label)


def _labelled(frame: pd.DataFrame) -> pd.DataFrame:
    names = pd.Index(list(map(as_label, frame.columns)), dtype=object)
    if names.has_duplicates:
        raise InputError(f"Several columns are named {listed(names[names.duplicated()].unique())}.")
    return frame.set_axis(names, axis=1)


def _is_unnamed(frame: pd.DataFrame, variable: Variable) -> bool:
    """Tell whether columns go by position, as they do if either side has no names or one column."""
    is_single = variable.role not in (FEATURE, COVARIATE)
    return (
        is_single or isinstance(variable.name, int) or all(isinstance(each, int) for each in frame)
    )


def _numbers(column: pd.Series, name: Hashable) -> pd.Series:
    numbers = pd.to_numeric(
        column.astype(object) if column.dtype.kind == "O" else column, errors="coerce"
    )
    numbers = pd.Series(numbers.to_numpy(float, na_value=np.nan), column.index, name=name)
    is_bad = ~np.isfinite(numbers) & column.notna()
    if is_bad.any():
        raise InputError(
            f"{quoted(name)} must hold finite numbers, as it did in the fit, but it has "
            f"{quoted(column[is_bad].iloc[0])} in {first_row(is_bad)}."
        )
    return numbers


def _indicators(column: pd.Series, variable: Variable) -> Array:
    codes, labels = pd.factorize(column)
    known = {level_key(level): k for k, level in enumerate(variable.levels)}
    numbers = np.array([*(known.get(level_key(label), -1) for label in labels), -1])
    if new := [label for label, k in zip(labels, numbers, strict=False) if k < 0]:
        warn(
            f"{quoted(variable.name)} has {counted(len(new), 'level')} that the fit never saw: "
            f"{listed(map(level_key, new))}. Those rows are given the average over its levels."
        )
    own = numbers[codes][:, None]
    return np.where(own < 0, np.nan, own == np.arange(len(variable.levels)))


def counted_copies(genotypes: Genotypes, name: Hashable, variant: Variant) -> pd.Series | None:
    """Count the fitted allele, of the variant at the same place or else with the same name."""
    variants = genotypes.variants
    near = np.flatnonzero(variants["position"].to_numpy() == variant.position)
    chromosome = as_named_in(pd.Series([variant.chromosome]), variants["chromosome"])[0]
    near = near[(variants["chromosome"].iloc[near] == chromosome).to_numpy()]
    named = np.flatnonzero(variants.index == name)
    candidates = [*np.intersect1d(near, named), *near, *named]
    ours = variant.allele.upper(), variant.other_allele.upper()
    # A strand cannot be told for A/T or C/G, so the alleles as they stand come first.
    for wanted in (ours, tuple(each.translate(_COMPLEMENTS)[::-1] for each in ours)):
        for k in candidates:
            theirs = tuple(variants[each].iloc[k].upper() for each in ("allele", "other_allele"))
            if theirs in (wanted, wanted[::-1]):
                copies = genotypes.read(np.array([k]))[0].astype(float)
                return pd.Series(copies if theirs == wanted else 2 - copies, genotypes.index)
    if not candidates:
        return None
    theirs = tuple(variants[["allele", "other_allele"]].iloc[candidates[0]])
    raise InputError(
        f"The variant {quoted(name)} has the alleles {'/'.join(ours)} in the model, and "
        f"{'/'.join(theirs)} in the new rows. Check that both are of one build of the genome."
    )
