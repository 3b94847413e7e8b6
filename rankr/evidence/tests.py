"""The evidence of conditional tests."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankr._support.arguments import check_choice
from rankr._support.frozen import frozen_array
from rankr._support.types import Array
from rankr.errors import InputError
from rankr.evidence.evidence import Decision, Evidence, by_feature
from rankr.threshold import focused_q_values, holm_levels

CONTROLS = ("fdr", "fdr_bh", "fdr_by", "fwer")


@dataclass(frozen=True, eq=False)
class ConditionalTests(Evidence):
    """There is a p-value for each *node*: first the units, then any groups, with parents last.

    Attributes
    ----------
    weights : array
        Each node's share of the level.
    parents, leads : arrays
        The next larger node or −1, and the node's most promising unit.
    """

    kind = "conditional tests"
    format_version = 2
    strength_name = "−log10 p, given the rest"
    describes_effects = False
    layout = ("p_value", "q_value", "selected", "effect", "lower", "upper", "group", "note")

    p_values: Array
    weights: Array
    parents: Array
    leads: Array
    control: str

    def __post_init__(self) -> None:
        numbers = {"p_values": float, "weights": float}
        types = numbers | {"parents": np.int64, "leads": np.int64}
        self.own(**{name: frozen_array(getattr(self, name), types[name]) for name in types})
        check_choice("control", self.control, CONTROLS)
        p, nodes = self.p_values, np.arange(self.p_values.size)
        if any(each.shape != nodes.shape for each in (p, self.weights, self.parents, self.leads)):
            raise InputError("p_values, weights, parents and leads must have one length.")
        if not (((p >= 0) & (p <= 1)).all() and (self.weights > 0).all()):
            raise InputError("p_values must be from 0 to 1, and weights above 0.")
        if not ((self.parents == -1) | ((nodes < self.parents) & (self.parents < len(p)))).all():
            raise InputError("parents must give each node a later one, or -1.")

    @property
    def strength(self) -> Array:
        return -np.log10(self.p_values[: self.n_units].clip(1e-300))

    @cached_property
    def n_units(self) -> int:
        return len(self.parents) - len(np.unique(self.parents[self.parents >= 0]))

    @cached_property
    def node_q_values(self) -> Array:
        """Return the least level that rejects each node, which is never under its p-value."""
        p, weights = self.p_values, self.weights / self.weights.sum()
        if self.control == "fwer":
            return holm_levels(p, weights)
        return np.maximum(focused_q_values(p, weights, self.parents, self.control == "fdr_by"), p)

    @property
    def steps(self) -> Array:
        return self.node_q_values

    def discovered(self, level: float) -> list[int]:
        """Return the rejected nodes with none rejected below them, the strongest first."""
        q = self.node_q_values
        finest, above = q <= level, self.parents[q <= level]
        while len(above := np.unique(above[above >= 0])):
            finest[above], above = False, self.parents[above]
        order = np.lexsort((self.p_values, q))
        return order[finest[order]].tolist()

    def members(self, node: int) -> tuple[int, ...]:
        """Return the units of a node, its lead first."""
        if node < self.n_units:
            return (node,)
        children = np.flatnonzero(self.parents == node).tolist()
        units = [unit for child in children for unit in self.members(child)]
        return tuple(sorted(units, key=lambda unit: (unit != self.leads[node], unit)))

    def decide(self, level: float) -> Decision:
        """A member of a discovered group gets that group's q-value."""
        q, found = self.node_q_values[: self.n_units].copy(), []
        for node in self.discovered(level):
            found.append(self.members(node))
            q[list(found[-1])] = self.node_q_values[node]
        return Decision(q, found)

    def columns(self, level: float, units: Array) -> dict[str, Array]:
        decision, number = self.decide(level), np.full(self.n_units, None)
        for k, members in enumerate(decision.discoveries, 1):
            number[list(members)] = k
        q = by_feature(decision.q_values, units, 1.0)
        return {
            "p_value": by_feature(self.p_values[: self.n_units], units, 1.0),
            "q_value": q,
            "selected": q <= level,
            "group": by_feature(number, units, None),
        }
