"""The rows that are used, with their covariates and their design."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.arguments import check_choice
from rankr._support.types import Array
from rankr._support.wording import counted, first_row, quoted
from rankr.design.checks import Features, as_features, as_rows_of, as_series, require_rows
from rankr.design.covariates import Covariates, as_covariates
from rankr.design.roles import checked_rows, checked_weights
from rankr.errors import InputError
from rankr.files.dataset import Dataset
from rankr.files.identifiers import subjects
from rankr.row_design import RowDesign
from rankr.settings import Settings

_ARGUMENTS = {"weights": "sample_weight", "entry": "the entry time"}  # as the user knows them


@dataclass(frozen=True)
class Sample:
    """Everything is checked, but any gaps are still in the features and the covariates."""

    features: Features
    covariates: Covariates | None
    rows: RowDesign  # with weights of mean 1
    kept: Array  # a mask over the rows that were given
    labels: pd.Index  # of those rows
    roles: dict[int, str]  # columns of X that serve as something else
    subjects: list[str]  # tested columns, or the index, that look like a repeating identifier
    settings: Settings
    notes: list[str]
    adjust: Features | None = None  # how the covariates were encoded
    strata_labels: tuple[str, ...] = ()  # unless the strata are matched sets


def as_sample(
    data: Dataset,
    table: pd.DataFrame,
    missing: str = "error",
    answered: Array | None = None,
    bandwidth: float | None = None,
    is_prespecified: bool = False,
) -> Sample:
    """Check ``table``, which holds columns of ``data.X``, and all that goes with its rows.

    ``answered`` marks the rows that have a response. A ``data.y`` of one column serves only to
    tell whether the clusters are matched sets, and not even that in a prespecified analysis.
    """
    check_choice("missing", missing, ("error", "impute", "drop"))
    u = _columns(data.X, table, "u", data.u)
    adjust = _columns(data.X, table, "adjust", data.adjust)
    rows = data.rows.mapped(lambda role, given: _columns(data.X, table, role, given))
    needed = [u, *rows.given.values(), *([adjust, table] if missing == "drop" else [])]
    kept, notes = _rows_to_keep(table, needed, rows.weights, missing, answered)
    y = data.y.iloc[:, 0] if data.y is not None and data.y.shape[1] == 1 else None
    if not kept.all():
        table, adjust, u, y = (
            None if each is None else each[kept] for each in (table, adjust, u, y)
        )
        rows = rows.mapped(lambda _, column: column[kept])
    require_rows(len(table))

    declared = [*(() if adjust is None else adjust), getattr(rows.strata, "name", None)]
    checked = checked_rows(rows, adjust, None if is_prespecified else y)
    named = {role: each for role, each in data.rows.given.items() if isinstance(each, str)}
    is_found_in_adjust = checked.adjust is not adjust  # the strata were among the covariates
    if is_found_in_adjust and checked.settings.strata in table:
        named["strata"] = str(checked.settings.strata)
    serving = {list(table).index(name): f"the {role}" for role, name in named.items()}
    if serving:
        table = table.assign(**{table.columns[j]: 0.0 for j in serving})
    has_gaps = missing == "impute"
    features = as_features(table, gaps=has_gaps)
    adjusted = None if checked.adjust is None else as_features(checked.adjust, "adjust", has_gaps)
    smooth = None if u is None else as_features(u.to_frame(), "u")
    strata_with_terms = None if checked.rows.is_matched else checked.rows.strata
    covariates = as_covariates(adjusted, strata_with_terms, smooth, bandwidth)
    if covariates and is_prespecified:
        covariates = covariates.prespecified()

    n_filled, note_of_gaps = _counted_gaps(features, covariates) if has_gaps else (0, "")
    notes += filter(None, [*checked.notes, note_of_gaps])
    settings = Settings(
        n_rows=len(table),
        n_dropped=int(np.sum(~kept)),
        n_filled=n_filled,
        adjust=list(adjusted.names) if adjusted else [],
        u=smooth and (smooth.names[0] or "u"),
    ).without_blanks()
    repeats = subjects(table)
    if any(table.index.names):
        repeats += subjects(table.index.to_frame(index=False))
    repeats = [name for name in repeats if name not in declared]
    settings |= checked.settings
    labels = () if strata_with_terms is None else tuple(map(str, pd.unique(rows.strata)))
    of_rows = checked.rows, kept, table.index
    return Sample(
        features, covariates, *of_rows, serving, repeats, settings, notes, adjusted, labels
    )


def with_matrix(sample: Sample, matrix: Array) -> Sample:
    """Replace the columns of the features, and then those of any covariates."""
    p = sample.features.matrix.shape[1]
    features = replace(sample.features, matrix=np.array(matrix[:, :p], order="F"))
    covariates = sample.covariates and replace(sample.covariates, linear=matrix[:, p:].copy())
    return replace(sample, features=features, covariates=covariates)


def names_in(given: Any, n_rows: int) -> list[str]:
    """Return the columns of X that an argument names, which are none if it holds values."""
    names = [given] if isinstance(given, str) else given
    is_names = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    return list(names) if is_names and len(names) != n_rows else []


def _columns(X: Any, table: pd.DataFrame, role: str, given: Any) -> Any:
    """Return the values of a role, or the columns that it names: a frame only for ``adjust``."""
    if given is None:
        return None
    role = _ARGUMENTS.get(role, role)
    if names := names_in(given, len(table)):
        for name in names:
            if name not in list(table):
                raise InputError(f"{role} names {quoted(name)}, which is not a column of X.")
        X, given = table, table[names]
    if role == "adjust":
        return as_rows_of(X, len(table), given, role)
    return as_series(given, X, len(table), role)


def _rows_to_keep(
    table: pd.DataFrame, needed: list[Any], weights: Any, missing: str, answered: Array | None
) -> tuple[Array, list[str]]:
    """Mark the rows with a weight above 0 and, unless a gap is an error, all ``needed`` values."""
    lost, notes = np.zeros(len(table), dtype=bool), []
    causes: dict[str, Array] = {}
    if missing != "error":
        gaps = [pd.DataFrame(each).isna().any(axis=1) for each in needed if each is not None]
        causes["a missing value"] = np.any([lost if answered is None else ~answered, *gaps], axis=0)
    if weights is not None:
        causes["a weight of zero"] = checked_weights(weights, gaps=missing != "error") == 0
    for cause, is_lost in causes.items():
        if len(is_lost) and is_lost.all():
            raise InputError(f"Every row has {cause}, so nothing is left to analyse.")
        if is_lost.any():
            row = first_row(pd.Series(is_lost, table.index))
            notes.append(
                f"Dropped {is_lost.sum():,} of {len(table):,} rows with {cause} (first in {row})."
            )
            lost = lost | is_lost
    return ~lost, notes


def _counted_gaps(features: Features, covariates: Covariates | None) -> tuple[int, str]:
    """Return the number of values that will be filled, and a note that says so."""
    first_columns = np.unique(features.feature, return_index=True)[1]
    counts = np.isnan(features.matrix).sum(axis=0)[first_columns]
    total = int(counts.sum() + (np.isnan(covariates.linear).sum() if covariates else 0))
    note = f"Filled {counted(total, 'missing value')} from the rest of the row, without looking at "
    note += "the response"
    if counts.any():
        note += f"; {quoted(features.names[counts.argmax()])} had the most, {counts.max():,.0f}"
    return total, f"{note}." if total else ""
