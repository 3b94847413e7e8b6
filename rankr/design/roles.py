"""The checks of the columns that say how the rows were sampled."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtr

from rankr._support.types import Array
from rankr._support.wording import counted, first_row, quoted
from rankr.design.checks import LEAST_ROWS, MOST_LEVELS, as_column
from rankr.design.response import Response
from rankr.errors import InputError
from rankr.row_design import RowDesign, group_means, is_constant_within
from rankr.settings import Settings

LARGEST_SET = 10  # the mean size up to which strata are matched sets
MOST_STRATA = MOST_LEVELS  # that get a term each. More are fitted as matched sets, if they can be
BALANCED = 0.25  # an F ratio of y between clusters, under which the design must have fixed it,
BALANCED_LEVEL = 1e-4  # if it is also as unlikely as this
_LEAST_REPEATED = 0.9  # of a covariate's values, if they are to be read as matched sets
_USUAL_SIZE = 0.5  # and if they are numbers, the share that must have one size


class CheckedRows(NamedTuple):
    rows: RowDesign
    adjust: pd.DataFrame | None  # without any column that became the strata
    settings: Settings
    notes: list[str]


def checked_rows(given: RowDesign, adjust: pd.DataFrame | None, y: pd.Series | None) -> CheckedRows:
    """Turn the user's columns into arrays, and find matched sets that were not declared as such."""
    settings = Settings() | {role: _name(column) for role, column in given.given.items()}
    cluster = weights = strata = None
    if given.cluster is not None:
        cluster = _clusters(given.cluster)
        settings |= Settings(n_clusters=int(cluster.max()) + 1)
        cluster = cluster if settings.n_clusters < len(cluster) else None
    if given.weights is not None:
        weights = checked_weights(given.weights, gaps=False)
        weights = weights / weights.mean() if np.ptp(weights) else None

    notes = []
    if given.strata is not None:
        strata = _codes(given.strata, "strata")
    elif adjust is not None:
        position = _matching_covariate(adjust, cluster, weights)
        if position is not None:
            labels = adjust.iloc[:, position]
            strata = pd.factorize(labels)[0]
            settings |= Settings(strata=_name(labels))
            adjust = adjust.drop(columns=labels.name) if adjust.shape[1] > 1 else None
            notes.append(
                f"{quoted(labels.name)} has too few rows at each value for a term of its own, so "
                "it is treated as strata: rows are compared only within each."
            )
    if strata is None and cluster is not None and y is not None:
        has_even_weights = weights is None or is_constant_within(weights, cluster)
        if _are_sets(cluster) and has_even_weights and _is_balanced(y, cluster):
            strata = cluster
            settings |= Settings(strata=settings.cluster)
            notes.append(
                "The clusters hold much the same mix of outcomes, as matched sets or a before and "
                "an after do. So they are treated as strata: rows are compared only within each."
            )
    if strata is not None:
        settings |= Settings(n_strata=int(strata.max()) + 1)
        _check_strata(strata, cluster, weights)
        strata = strata if strata.any() else None

    entry = None if given.entry is None else _numbers(given.entry, "entry")
    offset = None if given.offset is None else _numbers(given.offset, "offset")
    is_matched = strata is not None and (_are_sets(strata) or _are_many(strata, cluster, weights))
    if is_matched and cluster is not None and np.bincount(cluster).max() == 2:
        cluster = None  # a pair has one contrast, which is independent of all others
    rows = RowDesign(weights, cluster, strata, entry, offset, is_matched)
    return CheckedRows(rows, adjust, settings, notes)


def strata_notes(response: Response, fitted: Response) -> list[str]:
    """Say how the strata enter the model. ``fitted`` is the response as its likelihood has it."""
    strata = fitted.rows.strata
    if strata is None or not fitted.family.stratified_fit:
        return []
    notes = [fitted.family.stratified_fit]
    if response.family.is_ordinal:
        notes.append(
            "Ordered classes have no conditional likelihood, so the response is cut in two: "
            f"{quoted(fitted.levels[1])} against the rest."
        )
    totals = np.bincount(strata, fitted.values if fitted.event is None else fitted.event)
    sizes = np.bincount(strata)
    is_idle = (totals == 0) | (sizes == (totals if fitted.family.is_binary else 1))
    if is_idle.any():
        notes.append(
            f"In {is_idle.sum():,} of the {len(sizes):,} strata the rows do not differ in outcome, "
            "so they add nothing."
        )
    return notes


def checked_weights(column: pd.Series, gaps: bool) -> Array:
    weights = _numbers(column, "sample_weight", gaps)
    if (weights < 0).any():
        row = first_row(pd.Series(weights < 0, column.index))
        raise InputError(f"sample_weight is negative in {row}.")
    return weights


def _numbers(column: pd.Series, role: str, gaps: bool = False) -> Array:
    values = as_column(column, role, gaps)
    if isinstance(values, pd.Categorical):
        raise InputError(f"{role} must hold numbers.")
    return values


def _codes(column: pd.Series, role: str) -> Array:
    if column.isna().any():
        raise InputError(f"{role} has no value in {first_row(column.isna())}.")
    return pd.factorize(column)[0]


def _clusters(column: pd.Series) -> Array:
    codes = _codes(column, "cluster")
    if codes.max() + 1 < LEAST_ROWS:
        raise InputError(
            f"There are only {counted(codes.max() + 1, 'cluster')}, and at least {LEAST_ROWS} are "
            "needed. Adjust for the column instead: that tests what varies within a cluster."
        )
    return codes


def _are_sets(strata: Array) -> bool:
    count = int(strata.max()) + 1
    return count >= LEAST_ROWS and len(strata) <= LARGEST_SET * count


def _are_many(strata: Array, cluster: Array | None, weights: Array | None) -> bool:
    """Tell whether the strata are too many for a term each, and can be fitted as sets."""
    return strata.max() >= MOST_STRATA and _can_be_sets(strata, cluster, weights)


def _can_be_sets(strata: Array, cluster: Array | None, weights: Array | None) -> bool:
    return all(each is None or is_constant_within(each, strata) for each in (cluster, weights))


def _check_strata(strata: Array, cluster: Array | None, weights: Array | None) -> None:
    n_contrasts = len(strata) - strata.max() - 1
    if n_contrasts < LEAST_ROWS / 2:
        raise InputError(
            f"There are {strata.max() + 1:,} strata in {len(strata):,} rows, which leaves almost "
            "nothing to compare within them. Check that the column names sets, and not rows."
        )
    if not _are_sets(strata):
        return
    if cluster is not None and not is_constant_within(cluster, strata):
        raise InputError(
            "A matched set has rows from several clusters. Each must lie within one cluster: "
            "leave out either strata or cluster."
        )
    if weights is not None and not is_constant_within(weights, strata):
        raise InputError(
            "The rows of a matched set must have one weight, as they are fitted as one."
        )


def _matching_covariate(
    adjust: pd.DataFrame, cluster: Array | None, weights: Array | None
) -> int | None:
    """Return the position of a covariate that names matched sets, if there is one."""
    for position, (_, column) in enumerate(adjust.items()):
        codes = pd.factorize(column)[0]
        if codes.min() < 0 or not _are_sets(codes):
            continue
        sizes = np.bincount(codes)
        if pd.api.types.is_numeric_dtype(column):  # an age in years has no usual size
            has_usual_size = np.bincount(sizes).max() >= _USUAL_SIZE * len(sizes)
            if (column % 1).any() or not has_usual_size:
                continue
        if _can_be_sets(codes, cluster, weights) and np.mean(sizes > 1) >= _LEAST_REPEATED:
            return position
    return None


def _is_balanced(y: pd.Series, cluster: Array) -> bool:
    """Tell whether the clusters' means of y differ far less than chance would make them."""
    values = as_column(y, "The response")
    table = pd.get_dummies(values).to_numpy(float) if isinstance(values, pd.Categorical) else values
    means = group_means(table, cluster)[cluster]
    count = int(cluster.max()) + 1
    between = np.sum((means - table.mean(axis=0)) ** 2) / (count - 1)
    within = np.sum((table - means) ** 2) / (len(table) - count)
    if between >= BALANCED * within:
        return False
    return bool(fdtr(count - 1, len(table) - count, between / within) < BALANCED_LEVEL)


def _name(column: pd.Series) -> str:
    return column.name if isinstance(column.name, str) else "given"
