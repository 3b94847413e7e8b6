"""Signs that the rows are not independent. Noise then passes for signal."""

import numpy as np

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr.doubts.case import MOST_COLUMNS, Case
from rankr.doubts.curves import residual_without_curves
from rankr.files.identifiers import doubt_of_repeats

_SORTED = 0.02  # the share of steps that go the other way, in a table sorted by its response
# The serial correlation must pass a size and a z-score: in the residuals, and in a quarter of the
# columns.
_SERIAL_RESIDUALS = 0.15
_SERIAL_RESIDUALS_Z = 3.5
_SERIAL_COLUMNS = 0.1
_SERIAL_COLUMNS_Z = 2

_LEAST_ROWS = 60
_LEAST_COLUMNS = 5
_CLOSE = 1 / 20  # quantiles of the distances from a row
_MIDDLING = 1 / 5
# In tight knots of rows, the nearest is nearer than the close ones by this many times more than
# those are nearer than the middling ones. With fewer columns that happens by chance.
_KNOTTED = 1.7
_KNOTTED_COLUMNS = 10
_HINT_Z = 1  # of the covariance of neighbours' residuals
_CLEAR_Z = 4.5
_CLEAR_CORRELATION = 0.15
_TIMES_THE_CLOSE = 3  # a smooth effect would be shared with further neighbours too

_ADVICE = (
    "Name what they share, such as the subject, with cluster (--cluster). If no column says that, "
    "make one that labels the rows that belong together."
)
_TINY = np.finfo(float).tiny


def repeating_identifier(case: Case) -> Doubt | None:
    sample = case.design.sample
    if sample.rows.cluster is None and sample.subjects:
        return doubt_of_repeats(sample.subjects[0])
    return None


def serial(case: Case) -> Doubt | None:
    steps = np.diff(case.response.values)
    is_tied = ~np.diff(case.design.X[:, :MOST_COLUMNS], axis=0).any(axis=1)
    steps = steps[is_tied] if is_tied.mean() > 1 / 2 else steps  # as within the cells of a design
    is_sorted = min(np.mean(steps > 0), np.mean(steps < 0)) < _SORTED  # and only looks like one
    if case.design.sample.rows.cluster is not None or is_sorted:
        return None
    residual = case.residual
    root_n = np.sqrt(len(residual))
    correlation = residual[1:] @ residual[:-1] / (residual @ residual + _TINY)
    if correlation < max(_SERIAL_RESIDUALS, _SERIAL_RESIDUALS_Z / root_n):
        return None
    X = case.design.all_rows.X
    upper_quartile = np.quantile(np.einsum("ij,ij->j", X[1:], X[:-1]) / len(X), 0.75)
    if upper_quartile < max(_SERIAL_COLUMNS, _SERIAL_COLUMNS_Z / root_n):
        return None
    return Doubt(
        Code.SERIAL_ROWS,
        f"Neighbouring rows resemble each other in the features and in the response (serial "
        f"correlation {correlation:.2f}), so the error rate can be far above the level. {_ADVICE} "
        "For a time series, use long blocks of time as the clusters.",
    )


def resembling(case: Case) -> Doubt | None:
    n, p = case.design.X.shape
    if case.design.sample.rows.cluster is not None or n < _LEAST_ROWS or p < _LEAST_COLUMNS:
        return None
    anchors, distances = case.distances(np.arange(p))
    ranks = [0, 1, int(_CLOSE * n), int(_MIDDLING * n)]
    neighbours = np.argpartition(distances, ranks, axis=1)[:, ranks]
    nearest, _, close, middling = np.median(np.take_along_axis(distances, neighbours, 1), axis=0)
    has_knots = close - nearest > _KNOTTED * (middling - close)
    has_knots &= p >= _KNOTTED_COLUMNS and len(case.continuous) > p / 2

    def is_shared(residual: Array) -> bool:
        with_nearest = residual[anchors] * residual[neighbours[:, :2]].mean(axis=1)
        with_close = residual[anchors] * residual[neighbours[:, 2]]
        z = with_nearest.mean() / (with_nearest.std() + _TINY) * np.sqrt(len(anchors))
        least = max(_CLEAR_CORRELATION * residual.var(), _TIMES_THE_CLOSE * with_close.mean())
        return bool((z > _CLEAR_Z and with_nearest.mean() > least) or (has_knots and z > _HINT_Z))

    # Among few columns, neighbours also share a curved effect that the linear fit missed.
    if not (is_shared(case.residual) and is_shared(residual_without_curves(case))):
        return None
    return Doubt(
        Code.RESEMBLING_ROWS,
        "Rows that resemble each other in the features also do in the response, beyond what the "
        "features explain one by one. Unless features interact, the rows are not independent, and "
        f"the error rate can be far above the level. {_ADVICE}",
    )
