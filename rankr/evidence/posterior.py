"""The evidence of a sparse posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankr._support.frozen import frozen_array
from rankr._support.types import Array
from rankr.errors import InputError
from rankr.evidence.evidence import Decision, Evidence, by_feature
from rankr.evidence.packing import finest_groups

DISPUTED = 0.06  # the Monte Carlo error of a chance


@dataclass(frozen=True, eq=False)
class Posterior(Evidence):
    """It holds each unit's probability, and the *candidates*: groups that could be reported.

    Attributes
    ----------
    members, sizes : arrays
        The candidates' units, end to end, and how many each has.
    chances, errors : arrays
        For each candidate, that at least one member matters, and the Monte Carlo error of that.
    """

    kind = "posterior"
    format_version = 3
    strength_name = "Probability"
    layout = ("probability", "chance", "selected", "effect", "lower", "upper", "group", "note")

    probabilities: Array
    members: Array
    sizes: Array
    chances: Array
    errors: Array

    @classmethod
    def of(
        cls, probabilities: Array, groups: Sequence[Sequence[int]], chances: Array, errors: Array
    ) -> "Posterior":
        members = np.array([unit for group in groups for unit in group])
        sizes = np.array([len(group) for group in groups])
        return cls(probabilities, members, sizes, chances, errors)

    def __post_init__(self) -> None:
        types: dict[str, type] = dict.fromkeys(["probabilities", "chances", "errors"], float)
        types |= dict.fromkeys(["members", "sizes"], np.int64)
        self.own(**{name: frozen_array(getattr(self, name), types[name]) for name in types})
        shares = np.r_[self.probabilities, self.chances]
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError("probabilities and chances must be from 0 to 1.")
        is_whole = self.sizes.sum() == len(self.members) and (self.sizes > 0).all()
        if not (is_whole and self.sizes.shape == self.chances.shape == self.errors.shape):
            raise InputError("sizes, chances and errors must describe the groups of members.")
        if not ((self.members >= 0) & (self.members < len(self.probabilities))).all():
            raise InputError("members must be units.")

    @property
    def strength(self) -> Array:
        return self.probabilities

    @property
    def steps(self) -> None:
        return None

    @cached_property
    def groups(self) -> list[tuple[int, ...]]:
        """Return each candidate's units, the most probable first."""
        parts = np.split(self.members, np.cumsum(self.sizes))[:-1]
        order = (np.argsort(-self.probabilities[each], kind="stable") for each in parts)
        return [tuple(each[at].tolist()) for each, at in zip(parts, order, strict=True)]

    def discovered(self, level: float) -> list[int]:
        """Return the candidates that are reported, the surest first."""
        if level not in self._decided:
            chosen = finest_groups(self.groups, self.chances, level)
            self._decided[level] = sorted(chosen, key=lambda k: (-self.chances[k], self.sizes[k]))
        return self._decided[level]

    @cached_property
    def _decided(self) -> dict[float, list[int]]:
        return {}

    def for_other_programs(self, level: float, units: Array) -> dict[str, object]:
        return {"discovery_chances": self.chances[self.discovered(level)]}

    def disputed(self, level: float) -> list[int]:
        """Return the discoveries on which the chains disagree."""
        return [k for k in self.discovered(level) if self.errors[k] > DISPUTED]

    def decide(self, level: float) -> Decision:
        """A discovery's q-value is the posterior FDR of the list down to it. All others are 1."""
        chosen = self.discovered(level)
        rates = np.cumsum(1 - self.chances[chosen]) / np.arange(1, len(chosen) + 1)
        q = np.ones(len(self.probabilities))
        for candidate, rate in zip(chosen, rates, strict=True):
            q[list(self.groups[candidate])] = min(rate, level)
        return Decision(q, [self.groups[candidate] for candidate in chosen])

    def columns(self, level: float, units: Array) -> dict[str, Array]:
        number = np.full(len(self.probabilities), None)
        chance = np.full(len(self.probabilities), np.nan)
        for k, candidate in enumerate(self.discovered(level), 1):
            number[list(self.groups[candidate])] = k
            chance[list(self.groups[candidate])] = self.chances[candidate]
        return {
            "probability": by_feature(self.probabilities, units, 0.0),
            "chance": by_feature(chance, units, np.nan),
            "selected": by_feature(~np.isnan(chance), units, False),
            "group": by_feature(number, units, None),
        }
