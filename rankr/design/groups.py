"""Columns that cannot be told apart: exact copies, and clusters."""

from collections.abc import Sequence

import numpy as np
from scipy import spatial
from scipy.cluster import hierarchy

from rankr._support.types import Array
from rankr.solvers.correlations import Correlations
from rankr.solvers.graph import forest_walk

LEAST_CORRELATION = 0.5
LARGEST_GROUP = 10
_AT_ONCE = 4000


def originals(Z: Array) -> Array:
    """Return for each standardised column the first column that equals it up to sign."""
    n, p = Z.shape
    # Copies are neighbours in any projection, so only neighbours need comparing.
    probes = np.random.default_rng(0).standard_normal((4, n)) / np.sqrt(n)
    points = np.abs(probes @ Z).T
    tree, original = spatial.KDTree(points), np.arange(p)
    for j in np.flatnonzero(tree.query(points, k=[2])[0][:, 0] < 1e-4):
        if original[j] == j:
            near = np.array(tree.query_ball_point(points[j], 1e-4))
            near = near[(near > j) & (original[near] == near)]
            original[near[np.abs(Z[:, j] @ Z[:, near]) / n > 1 - 1e-10]] = j
    return original


def clusters(Z: Array, cuts: Sequence[float], largest: int) -> Array:
    """Label standardised columns by average linkage on |correlation|, in groups of bounded size.

    There is a row of labels for each cut: the least mean |correlation| at which groups join.
    """
    n, p = Z.shape
    labels = np.tile(np.arange(p), (len(cuts), 1))
    for columns in _batches(Z):
        if len(columns) > 1:
            block = Z if len(columns) == p else Z[:, columns]
            distance = spatial.distance.squareform(1 - np.abs(block.T @ block) / n, checks=False)
            tree = hierarchy.linkage(distance.clip(0), "average")
            for row, cut in zip(labels, cuts, strict=True):
                too_much = (tree[:, 2] > 1 - cut) | (tree[:, 3] > largest)
                flat = hierarchy.fcluster(tree, 0.5, "monocrit", monocrit=too_much.astype(float))
                row[columns] = columns[np.unique(flat, return_index=True)[1]][flat - 1]
    return labels


def _batches(Z: Array) -> list[Array]:
    """Return all columns or, of too many, stretches of a walk from neighbour to neighbour."""
    if (p := Z.shape[1]) <= _AT_ONCE:
        return [np.arange(p)]
    near, size = Correlations(Z).nearest(LARGEST_GROUP, LEAST_CORRELATION)
    walk = forest_walk(near, size, 0, -np.arange(p) / p, depth_first=True)
    return np.array_split(walk, -(-p // _AT_ONCE))
