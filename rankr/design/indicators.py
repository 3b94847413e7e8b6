"""A factor that was given as a full set of indicator columns. They determine each other."""

import numpy as np

from rankr._support.types import Array

_MOST_SCATTERED = 500  # among more 0/1 columns, only neighbours are compared


def indicator_sets(X: Array, candidates: Array) -> list[Array]:
    """Find sets of three or more 0/1 columns with one 1 in each row, the commonest first."""
    columns = np.flatnonzero(candidates & np.isin(X[:8], (0, 1)).all(axis=0))
    ones = X[:, columns] == 1
    binary = (ones | (X[:, columns] == 0)).all(axis=0) & ones.any(axis=0) & ~ones.all(axis=0)
    columns, ones = columns[binary], ones[:, binary]
    counts, found, left = ones.sum(axis=0), [], np.ones(len(columns), dtype=bool)

    def keep_if_full(members: Array) -> None:
        if len(members) > 2 and left[members].all() and ones[:, members].any(axis=1).all():
            found.append(columns[members[np.argsort(-counts[members], kind="stable")]])
            left[members] = False

    total = np.r_[0, np.cumsum(counts)]
    for first in np.flatnonzero(np.isin(total + len(X), total)):
        keep_if_full(np.arange(first, np.searchsorted(total, total[first] + len(X))))
    if 2 < len(columns) <= _MOST_SCATTERED:
        apart = (ones.T.astype("f") @ ones.astype("f")) == 0
        for first in np.flatnonzero(counts + apart @ counts >= len(X)):
            members, free = [first], apart[first] & left
            while free.any():
                members.append(np.argmax(counts * free))
                free = free & apart[members[-1]]
            keep_if_full(np.array(members))
    return found
