"""Signs that rows were copied or made up, as oversampling does."""

import numpy as np
import pandas as pd

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import counted
from rankr.doubts.case import Case

_LEAST_COPIES = 3
_LEAST_SHARE_OF_COPIES = 0.01
_MOST_VARIED = 0.1  # of the rows that repeat, the share that may do so with another y
_DIGITS = 8  # of a row's key
_TELLING_COLUMNS = 3  # continuous ones, with which rows do not repeat by chance
_BITS_MARGIN = 3  # otherwise that needs this many times log2(n) columns
_KIN = 2  # rows are relatives if this many times as many agree on half of the variants as on all

_LEAST_ROWS = 20
_LEAST_CONTINUOUS = 5
_NEIGHBOURS = 5  # SMOTE's default
_COORDINATES = 24
_STRAIGHT = 1 - 1e-4  # the cosine between the directions to two neighbours
_LEAST_ON_A_LINE = 4
_SAME = 1e-9

_ADVICE = (
    "so the error rate can be far above the level. If the data were oversampled, use the original "
    "rows, with sample_weight (--weights) if classes should count equally."
)


def copied(case: Case) -> Doubt | None:
    if case.design.sample.rows.cluster is not None:
        return None
    X = case.design.X
    n, p = X.shape
    if case.design.gaps is not None:  # a gap is filled differently in each copy of its row
        X = np.nan_to_num(case.design.with_gaps(np.arange(p)), copy=False).T
    key = _row_keys(X)
    if len(np.unique(key)) > n - _LEAST_COPIES:
        return None
    rows = pd.DataFrame({"x": key, "y": case.response.values})
    is_copy = rows.duplicated().to_numpy()
    # Rows that repeat by design or by chance, such as a control's zeros, have several values of y.
    repeated = rows[rows.duplicated("x", keep=False)].groupby("x")["y"].nunique()
    varied = repeated.index[repeated > 1]
    most_varied = _MOST_VARIED * len(repeated) * (len(case.continuous) >= _TELLING_COLUMNS)
    is_copy = is_copy & ~np.isin(key, varied)
    if len(varied) > most_varied or is_copy.sum() < max(_LEAST_COPIES, _LEAST_SHARE_OF_COPIES * n):
        return None
    if not len(case.continuous) and p < _BITS_MARGIN * np.log2(n):
        return None
    # Relatives share stretches of the genome, and are not copies.
    if case.is_genetic and n - len(np.unique(_row_keys(X[:, : p // 2]))) > _KIN * is_copy.sum():
        return None
    first = case.row(int(is_copy.argmax()))
    return Doubt(
        Code.COPIED_ROWS,
        f"{counted(is_copy.sum(), 'row')} repeat another exactly (first {first}), {_ADVICE} "
        "Otherwise drop the copies, or name what they share with cluster (--cluster).",
    )


def _row_keys(X: Array) -> Array:
    return (X @ np.sqrt(np.arange(2, X.shape[1] + 2))).round(_DIGITS)


def interpolated(case: Case) -> Doubt | None:
    columns = case.continuous
    if len(columns) < _LEAST_CONTINUOUS or len(case.y) < _LEAST_ROWS:
        return None
    anchors, distances = case.distances(columns)
    nearest = np.argpartition(distances, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
    X = case.design.X[:, columns[:: int(np.ceil(len(columns) / _COORDINATES))]]
    directions = X[nearest] - X[anchors, None]
    # Repeated visits differ in a few columns, such as the time. Made-up rows differ in most.
    directions *= (np.mean(np.abs(directions) > _SAME, axis=2) > 1 / 2)[..., None]
    # A line stays one in any units. In these, no far-out value makes two directions look alike.
    directions /= np.linalg.norm(directions, axis=1, keepdims=True).clip(_SAME)
    directions /= np.linalg.norm(directions, axis=2, keepdims=True).clip(np.finfo("f").eps)
    cosines = np.abs(directions @ directions.swapaxes(1, 2)) * (1 - np.eye(_NEIGHBOURS))
    # Exact copies of a row lie in one direction too, and are not what is looked for.
    ordered = np.sort(np.take_along_axis(distances, nearest, axis=1))
    are_distinct = np.diff(ordered).min(axis=1) > 0
    on_a_line = (cosines.max(axis=(1, 2)) > _STRAIGHT) & are_distinct
    if on_a_line.sum() < _LEAST_ON_A_LINE:
        return None
    return Doubt(
        Code.INTERPOLATED_ROWS,
        f"About {on_a_line.mean():.0%} of the rows lie on a line with two others, as SMOTE makes "
        f"them (first {case.row(anchors[on_a_line.argmax()])}), {_ADVICE}",
    )
