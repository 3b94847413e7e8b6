"""List the hypotheses: each feature of each node is tested given the columns outside that node."""

import numpy as np

from rankr._support.types import Array
from rankr.conditional.tree import Tree
from rankr.design.design import Design

NO_EFFECT = -1


class Hypotheses:
    """The nodes are the tree's, then one for each column that has an effect but shares its unit.

    A *member* is one feature of one node. A factor is one member, with all its columns.

    Attributes
    ----------
    sets : list of arrays
        Each node's columns, member by member.
    columns : array
        The same, end to end. A *position* is an index into this array.
    node, first_position, size : arrays of shape (n_members,)
        Each member's node, first position and number of columns.
    effect_member : array of shape (n_columns,)
        The member that is this column alone in its node, or −1.
    """

    def __init__(self, design: Design) -> None:
        self.tree = Tree(design)
        factor = design.factor
        self.sets = [each[np.argsort(factor[each], kind="stable")] for each in self.tree.columns]
        shares_its_unit = np.bincount(design.unit)[design.unit] > 1
        self.sets.extend(np.flatnonzero(shares_its_unit & design.has_one_effect)[:, None])

        node_sizes = np.array([len(each) for each in self.sets])
        self.columns = np.concatenate(self.sets)
        node_of_position = np.repeat(np.arange(len(self.sets)), node_sizes)
        key = node_of_position * len(design.names) + factor[self.columns]
        self.first_position = np.flatnonzero(np.diff(key, prepend=-1))
        self.size = np.diff(self.first_position, append=len(key))
        self.node = node_of_position[self.first_position]
        self._first_member = np.searchsorted(self.node, np.arange(len(self.sets) + 1))

        alone = np.flatnonzero(node_sizes[self.node] == 1)
        self.effect_member = np.full(len(design.unit), NO_EFFECT)
        self.effect_member[self.columns[self.first_position[alone]]] = alone
        self.effect_member[~design.has_one_effect] = NO_EFFECT

    def members_of(self, node: int) -> Array:
        return np.arange(self._first_member[node], self._first_member[node + 1])

    def positions_of(self, node: int) -> Array:
        return self.first_position[self._first_member[node]] + np.arange(len(self.sets[node]))

    def nodes_with(self, columns: Array) -> Array:
        positions = np.flatnonzero(np.isin(self.columns, columns))
        members = np.searchsorted(self.first_position, positions, side="right") - 1
        return np.unique(self.node[members])

    def combined(self, p_values: Array) -> tuple[Array, Array]:
        """Return each tree node's Simes p-value, and the first column of its best member."""
        order = np.lexsort((p_values, self.node))
        firsts = self._first_member[:-1]
        rank = 1 + np.arange(len(order)) - firsts[self.node]
        counts = np.diff(self._first_member)
        simes = counts * np.minimum.reduceat(p_values[order] / rank, firsts)
        leads = self.columns[self.first_position[order[firsts]]]
        in_tree = slice(len(self.tree.parents))
        return simes[in_tree].clip(max=1), leads[in_tree]
