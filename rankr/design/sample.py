"""The rows that are used, with all that goes with them: covariates and the design of the rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.settings import check_choice
from rankr._support.types import Array
from rankr._support.wording import first_row, quoted
from rankr.design.checks import (
    Features,
    as_features,
    as_frame,
    as_rows_of,
    as_series,
    require_rows,
)
from rankr.design.covariates import Covariates, as_covariates, terms_in_words
from rankr.design.roles import checked_weights, roles_of
from rankr.errors import InputError
from rankr.files.identifiers import subjects
from rankr.row_design import RowDesign

_ARGUMENTS = {"weights": "sample_weight", "entry": "the entry time"}  # as the user knows them
_NOT_FEATURES = ("cluster", "weights", "strata", "entry", "offset")


@dataclass(frozen=True)
class Sample:
    """Checked, but with any gaps still in the features and the covariates."""

    features: Features
    covariates: Covariates | None
    rows: RowDesign  # with weights of mean 1
    kept: Array  # a mask over the rows that were given
    labels: pd.Index  # of those rows
    roles: dict[int, str]  # columns of X that serve as something else
    subjects: list[str]  # tested columns, or the index, that look like a repeating identifier
    settings: dict[str, Any]
    notes: tuple[str, ...]

    @property
    def cluster(self) -> Array | None:
        return self.rows.cluster


def as_sample(
    X: Any,
    *,
    missing: str = "error",
    answered: Array | None = None,
    bandwidth: float | None = None,
    **given: Any,
) -> Sample:
    """``given`` may hold u, adjust, cluster, weights, strata, entry and offset. It may
    hold y too, which tells only whether the clusters are matched sets.

    ``answered`` marks the rows that have a response.
    """
    check_choice("missing", missing, ("error", "impute", "drop"))
    frame = as_frame(X)
    given = {role: value for role, value in given.items() if value is not None}
    parts = {role: _part(X, frame, value, role) for role, value in given.items()}
    serving = {
        list(frame).index(given[role]): f"the {role}"
        for role in _NOT_FEATURES
        if isinstance(given.get(role), str)
    }
    kept, dropped = _rows_to_keep(frame, parts, missing, answered)
    if not kept.all():
        frame, parts = frame[kept], {role: part[kept] for role, part in parts.items()}
    require_rows(len(frame))
    roles = roles_of(parts)
    if roles.adjust is not parts.get("adjust") and roles.settings["strata"] in frame:
        serving[list(frame).index(roles.settings["strata"])] = "the strata"
    if serving:
        frame = frame.assign(**{frame.columns[j]: 0.0 for j in serving})
    has_gaps = missing == "impute"
    features = as_features(frame, gaps=has_gaps)

    adjust = None if roles.adjust is None else as_features(roles.adjust, "adjust", has_gaps)
    with_terms = None if roles.rows.is_matched else roles.rows.strata
    covariates = as_covariates(adjust, with_terms, parts.get("u"), bandwidth)
    notes = [*dropped, *roles.notes]
    settings: dict[str, Any] = {"n_rows": len(frame)}
    if adjust and covariates:
        settings["adjust"] = list(adjust.names)
        if words := terms_in_words(covariates, adjust):
            settings["covariate_terms"] = words
            notes.append(f"Adjusted for {words}.")
    if "u" in parts:
        settings["u"] = as_features(parts["u"], "u").names[0] or "u"
    if not kept.all():
        settings["n_dropped"] = int(np.sum(~kept))
    settings |= roles.settings

    declared = [*parts.get("adjust", ()), *parts.get("strata", ())]
    repeats = subjects(frame) + subjects(frame.index.to_frame(index=False)) * any(frame.index.names)
    repeats = [name for name in repeats if name not in declared]
    return Sample(
        features,
        covariates,
        roles.rows,
        kept,
        frame.index,
        serving,
        repeats,
        settings,
        tuple(notes),
    )


def with_matrix(sample: Sample, matrix: Array) -> Sample:
    """With the columns of the features, and then of any covariates, replaced."""
    p = sample.features.matrix.shape[1]
    features = replace(sample.features, matrix=np.array(matrix[:, :p], order="F"))
    covariates = sample.covariates and replace(sample.covariates, linear=matrix[:, p:].copy())
    return replace(sample, features=features, covariates=covariates)


def _part(X: Any, frame: pd.DataFrame, value: Any, role: str) -> pd.DataFrame:
    """The values, or the columns of X that they name."""
    role = _ARGUMENTS.get(role, role)
    names = [value] if isinstance(value, str) else value
    is_names = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if is_names and len(names) != len(frame):
        for name in names:
            if name not in list(frame):
                raise InputError(f"{role} names {quoted(name)}, which is not a column of X.")
        X, value = frame, frame[list(names)]
    if role == "adjust":
        return as_rows_of(X, len(frame), value, role)
    return as_series(value, X, len(frame), role).to_frame()


def _rows_to_keep(
    frame: pd.DataFrame, parts: dict[str, pd.DataFrame], missing: str, answered: Array | None
) -> tuple[Array, tuple[str, ...]]:
    lost, notes = np.zeros(len(frame), dtype=bool), []
    causes: dict[str, Array] = {}
    if missing != "error":
        needed = [part for role, part in parts.items() if role != "adjust" or missing == "drop"]
        gaps = [
            each.isna().to_numpy().any(axis=1) for each in [*needed, *[frame] * (missing == "drop")]
        ]
        causes["a missing value"] = np.any([lost if answered is None else ~answered, *gaps], axis=0)
    if "weights" in parts:
        weights = checked_weights(parts["weights"].iloc[:, 0], gaps=missing != "error")
        causes["a weight of zero"] = weights == 0
    for cause, rows in causes.items():
        if len(rows) and rows.all():
            raise InputError(f"Every row has {cause}, so nothing is left to analyse.")
        if rows.any():
            row = first_row(pd.Series(rows, frame.index))
            notes.append(
                f"Dropped {rows.sum():,} of {len(rows):,} rows with {cause} (first in {row})."
            )
            lost = lost | rows
    return ~lost, tuple(notes)
