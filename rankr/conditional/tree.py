"""Arrange correlated units in a tree of ever coarser groups (specification, "Groups")."""

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.groups import clusters

CUTS = (0.9, 0.7, 0.5, 0.3, 0.1)  # the mean |correlation| at which groups join
UNITS_SHARE = 0.5  # of the level; the cuts divide the rest evenly
LARGEST_GROUP = 400  # columns
NO_PARENT = -1


class Tree:
    """A tree nests partitions of the units. Their distinct parts are its *nodes*, units first.

    Attributes
    ----------
    parents : array of shape (n_nodes,)
        The next larger node, or −1.
    weights : array of shape (n_nodes,)
        Each node's share of the level. A unit that joins no group keeps its part of every cut's.
    columns : list of arrays
        The design's columns in each node.
    """

    def __init__(self, design: Design) -> None:
        self.parents = np.full(design.n_units, NO_PARENT)
        partitions = [np.arange(design.n_units)]  # each unit's node, from the finest partition
        shares = [1.0]
        if design.grouping == "tree":
            for labels in _cut_labels(design):
                partitions.append(self._joined(partitions[-1], labels))
            shares = [UNITS_SHARE, *[(1 - UNITS_SHARE) / len(CUTS)] * len(CUTS)]

        self.weights = np.zeros(len(self.parents))
        for share, nodes in zip(shares, partitions, strict=True):
            np.add.at(self.weights, nodes, share / design.n_units)
        self.columns = _columns_by_node(np.array(partitions)[:, design.unit])

    def _joined(self, nodes: Array, labels: Array) -> Array:
        """Return the next partition, in which nodes whose units share a label get a new parent."""
        distinct, first_unit = np.unique(nodes, return_index=True)
        label = labels[first_unit]
        joins = np.bincount(label)[label] > 1
        new_node, new_labels = pd.factorize(label[joins])
        self.parents[distinct[joins]] = len(self.parents) + new_node
        self.parents = np.append(self.parents, np.full(len(new_labels), NO_PARENT))
        return np.where(self.parents[nodes] == NO_PARENT, nodes, self.parents[nodes])


def _cut_labels(design: Design) -> list[Array]:
    """Label each unit's cluster at each cut. No cluster has more than half of the columns."""
    largest = min(LARGEST_GROUP, max(len(design.unit) // 2, 2))
    first_column = np.unique(design.unit, return_index=True)[1]
    by_column = clusters(design.all_rows.X, CUTS, largest)
    return [design.joined(labels)[design.feature[first_column]] for labels in by_column]


def _columns_by_node(nodes: Array) -> list[Array]:
    """Return the columns of each node, given each column's node in each partition."""
    n_columns = nodes.shape[1]
    pairs = np.unique(nodes * n_columns + np.arange(n_columns))
    node, column = np.divmod(pairs, n_columns)
    return np.split(column, np.cumsum(np.bincount(node))[:-1])
