"""Signs that the rows are not independent. Noise then passes for signal."""

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr._support.wording import counted
from rankr.doubts.case import Case
from rankr.doubts.curves import unbent
from rankr.files.identifiers import doubt_of_repeats

_RESAMPLED = (
    "so the error rate can be far above the level. If the data were oversampled, use the original "
    "rows, with sample_weight (--weights) if classes should count equally."
)
_CLUSTER = "Name what they share, such as the subject, with cluster (--cluster)."


def copied(case: Case) -> str | None:
    X, n = case.design.X, len(case.y)
    if case.design.sample.cluster is not None:
        return None
    key = (X @ np.sqrt(np.arange(2, X.shape[1] + 2))).round(8)
    if len(np.unique(key)) > n - 3:
        return None
    rows = pd.DataFrame({"x": key, "y": case.response.values})
    copies = rows.duplicated().to_numpy()
    if copies.sum() < max(3, n / 100):
        return None
    # Rows of few and discrete values repeat by chance, and then as often with another y.
    same_x = pd.factorize(rows["x"])[0]
    by_chance = len(case.rich) < 3 and rows.groupby(same_x)["y"].nunique().max() > 1
    if by_chance or (not len(case.rich) and X.shape[1] < 3 * np.log2(n)):
        return None
    first = case.row(int(copies.argmax()))
    return f"{counted(copies.sum(), 'row')} repeat another exactly (first {first}), {_RESAMPLED}"


def interpolated(case: Case) -> str | None:
    if len(case.rich) < 5 or len(case.y) < 20:
        return None
    anchors, distances = case.distances(case.rich)
    near = np.argpartition(distances, 5, axis=1)[:, :5]
    X = case.design.X[:, case.rich[:: -(-len(case.rich) // 24)]]
    arms = X[near] - X[anchors, None]
    arms /= np.linalg.norm(arms, axis=2, keepdims=True).clip(1e-6)
    cosines = np.abs(arms @ arms.transpose(0, 2, 1)) * (1 - np.eye(5))
    # Exact copies of a row point the same way too, and are not what is looked for.
    apart = np.abs(np.diff(np.sort(np.take_along_axis(distances, near, 1)))).min(axis=1) > 0
    on_a_line = (cosines.max(axis=(1, 2)) > 1 - 1e-4) & apart
    if on_a_line.sum() < 4:
        return None
    return (
        f"About {on_a_line.mean():.0%} of the rows lie on a line with two others, as SMOTE makes "
        f"them (first {case.row(anchors[on_a_line.argmax()])}), {_RESAMPLED}"
    )


def repeating_identifier(case: Case) -> str | None:
    sample = case.design.sample
    if sample.cluster is None and sample.subjects:
        return doubt_of_repeats(sample.subjects[0])
    return None


def serial(case: Case) -> str | None:
    X, e, y = case.design.all_rows.X, case.residual, case.response.values
    # A table that is sorted by its response only looks like a series.
    is_sorted = min(np.mean(np.diff(y) > 0), np.mean(np.diff(y) < 0)) < 0.02
    follows = e[1:] @ e[:-1] / (e @ e + 1e-300)
    if (
        case.design.sample.cluster is not None
        or is_sorted
        or follows < max(0.15, 3.5 / np.sqrt(len(e)))
    ):
        return None
    if np.quantile(np.einsum("ij,ij->j", X[1:], X[:-1]) / len(X), 0.75) < max(
        0.1, 2 / np.sqrt(len(X))
    ):
        return None
    return (
        f"Neighbouring rows resemble each other in the features and in the response (serial "
        f"correlation {follows:.2f}), so the error rate can be far above the level. {_CLUSTER} "
        "For a time series, use long blocks of time as the clusters."
    )


def resembling(case: Case) -> str | None:
    n, p = case.design.X.shape
    if case.design.sample.cluster is not None or n < 60 or p < 5:
        return None
    anchors, distances = case.distances(np.arange(p))
    ranks = [0, 1, n // 20, n // 5]
    ranked = np.argpartition(distances, ranks, axis=1)[:, ranks]
    nearest, _, close, middling = np.median(np.take_along_axis(distances, ranked, 1), axis=0)
    knotted = close - nearest > 1.7 * (middling - close) and p >= 10 and len(case.rich) > p / 2

    def shared(e: Array) -> bool:
        # Where rows come in tight knots, a hint in the response will do. Elsewhere it must be
        # clear, and not shared with further neighbours, as a smooth effect would be.
        near, far = e[anchors] * e[ranked[:, :2]].mean(axis=1), e[anchors] * e[ranked[:, 2]]
        z = near.mean() / (near.std() + 1e-300) * np.sqrt(len(near))
        clear = z > 4.5 and near.mean() > max(0.15 * e.var(), 3 * far.mean())
        return bool(clear or (knotted and z > 1))

    # Among few columns, neighbours also share a curved effect that the linear fit missed.
    if not (shared(case.residual) and shared(unbent(case))):
        return None
    return (
        "Rows that resemble each other in the features also do in the response, beyond what the "
        "features explain one by one. Unless features interact, the rows are not independent, and "
        f"the error rate can be far above the level. {_CLUSTER}"
    )
