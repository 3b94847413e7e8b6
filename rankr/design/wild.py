"""Wild cells: values so far from the rest of their column that they hold most of its variance."""

import numpy as np

from rankr._support.linalg import by_columns, standardised
from rankr._support.types import Array

_MOST_VALUES = 10  # different ones, that can be wild in one column
_LEAST_ORDINARY = 10  # rows that are off the median
_TAIL = 20  # the values that show how heavy a column's tail is
# A wild value is this many times as far from the median as the next; or the second number of
# times, if Hill's estimate of the column's tail makes such a gap unlikely.
_ALWAYS, _AT_LEAST = 100, 5
_FALSE_ALARM = 0.005  # for a whole table


def wild_cells(X: Array) -> dict[int, Array]:
    """Return a mask of the wild rows, for each standardised column that has any."""
    suspects = np.flatnonzero(np.concatenate(list(by_columns(_has_a_wide_gap, X))))
    masks = {j: wild_rows(X[:, j], X.shape[1]) for j in suspects.tolist()}
    return {j: is_wild for j, is_wild in masks.items() if is_wild.any()}


def wild_rows(values: Array, n_columns: int = 1) -> Array:
    """Mark the values beyond a gap that the column's own tail does not explain."""
    distances = np.abs(values - np.median(values))
    furthest = np.unique(distances[distances > 0].astype(np.float32))[::-1]
    spacings = -np.diff(np.log(furthest[: _MOST_VALUES + _TAIL + 1]))
    by_rank = spacings * np.arange(1, len(spacings) + 1)  # alike, if the tail is Pareto's
    for k in np.flatnonzero(spacings[:_MOST_VALUES] > np.log(_AT_LEAST))[::-1]:
        tail = by_rank[k + 1 : k + 1 + _TAIL]
        chance = (tail.sum() / (tail.sum() + spacings[k])) ** len(tail)
        is_beyond_tail = chance * n_columns < _FALSE_ALARM
        is_wild = distances > 2 * furthest[k + 1]
        n_ordinary = np.count_nonzero(distances[~is_wild])
        are_few = n_ordinary >= max(2 * is_wild.sum(), _LEAST_ORDINARY)
        hold_the_variance = np.sum(distances[is_wild] ** 2) > np.sum(distances[~is_wild] ** 2)
        if (is_beyond_tail or spacings[k] > np.log(_ALWAYS)) and are_few and hold_the_variance:
            return is_wild
    return np.full(len(values), False)


def tamed(X: Array) -> Array:
    """Move each wild cell to the nearest ordinary value of its column, and standardise again."""
    wild = wild_cells(X)
    if not wild:
        return X
    X = X.copy(order="F")
    for j, is_wild in wild.items():
        ordinary = X[~is_wild, j]
        X[:, [j]] = standardised(X[:, [j]].clip(ordinary.min(), ordinary.max()))
    return X


def _has_a_wide_gap(X: Array) -> Array:
    """Mark the columns that have a gap of a standard deviation, and some far narrower one."""
    gaps = np.diff(np.sort(X, axis=0), axis=0)
    widest = gaps.max(axis=0)
    return (widest > 1) & np.any((gaps > 0) & (gaps < widest / 2), axis=0)
