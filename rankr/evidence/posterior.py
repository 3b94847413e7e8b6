"""The evidence of a sparse posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankr._support.frozen import frozen_array
from rankr._support.types import Array
from rankr.errors import InputError
from rankr.evidence.decision import reported_groups, with_sure_groups
from rankr.evidence.evidence import Decision, Evidence, by_feature
from rankr.evidence.packing import finest_groups

DISPUTED = 0.06  # the Monte Carlo error of a chance
COVERAGE = 0.95  # of a credible set


@dataclass(frozen=True, eq=False)
class Posterior(Evidence):
    """It holds each unit's probability, and the *candidates*: groups that could be reported.

    Attributes
    ----------
    members, sizes : arrays
        The candidates' units, end to end, and how many each has.
    chances, errors : arrays
        For each candidate, that at least one member matters, and the Monte Carlo error of that.
    least_correlations : array or None
        For each candidate, the least |correlation| between two members. A result in format 3 has
        none, and is decided by that format's rule.
    """

    kind = "posterior"
    strength_name = "Probability"
    layout = ("probability", "chance", "selected", "effect", "lower", "upper", "group", "note")

    probabilities: Array
    members: Array
    sizes: Array
    chances: Array
    errors: Array
    least_correlations: Array | None = None

    @classmethod
    def of(
        cls, probabilities: Array, groups: Sequence[Sequence[int]], *figures: Array
    ) -> "Posterior":
        members = np.array([unit for group in groups for unit in group])
        sizes = np.array([len(group) for group in groups])
        return cls(probabilities, members, sizes, *figures)

    def __post_init__(self) -> None:
        types: dict[str, type] = dict.fromkeys(["probabilities", "chances", "errors"], float)
        types |= dict.fromkeys(["members", "sizes"], np.int64)
        if self.least_correlations is not None:
            types["least_correlations"] = float
        self.own(**{name: frozen_array(getattr(self, name), types[name]) for name in types})
        shares = np.r_[self.probabilities, self.chances]
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError("probabilities and chances must be from 0 to 1.")
        is_whole = self.sizes.sum() == len(self.members) and (self.sizes > 0).all()
        shapes = {getattr(self, name).shape for name in types.keys() - {"probabilities", "members"}}
        if not (is_whole and len(shapes) == 1):
            raise InputError("sizes, chances and errors must describe the groups of members.")
        if not ((self.members >= 0) & (self.members < len(self.probabilities))).all():
            raise InputError("members must be units.")

    @property
    def format_version(self) -> int:
        return 3 if self.least_correlations is None else 4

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
            rule = finest_groups if self.format_version == 3 else reported_groups
            self._decided[level] = self._surest_first(rule(self.groups, self.chances, level))
        return self._decided[level]

    @cached_property
    def credible_sets(self) -> list[int]:
        """Return the smallest disjoint candidates that each have a chance of 95% or more."""
        return self._surest_first(with_sure_groups([], self.groups, self.chances, COVERAGE))

    @property
    def set_columns(self) -> dict[str, Array]:
        """Describe each unit's credible set. The sets are numbered from 1."""
        chances, least = np.full((2, len(self.probabilities)), np.nan)
        for candidate in self.credible_sets:
            units = list(self.groups[candidate])
            chances[units] = self.chances[candidate]
            if self.least_correlations is not None:
                least[units] = self.least_correlations[candidate]
        numbers = self._numbers(self.credible_sets)
        return {"credible_set": numbers, "set_chance": chances, "set_least_correlation": least}

    def _numbers(self, candidates: list[int]) -> Array:
        numbers = np.full(len(self.probabilities), None)
        for number, candidate in enumerate(candidates, 1):
            numbers[list(self.groups[candidate])] = number
        return numbers

    def _surest_first(self, candidates: list[int]) -> list[int]:
        return sorted(candidates, key=lambda k: (-self.chances[k], self.sizes[k]))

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
        chance = np.full(len(self.probabilities), np.nan)
        for candidate in self.discovered(level):
            chance[list(self.groups[candidate])] = self.chances[candidate]
        return {
            "probability": by_feature(self.probabilities, units, 0.0),
            "chance": by_feature(chance, units, np.nan),
            "selected": by_feature(~np.isnan(chance), units, False),
            "group": by_feature(self._numbers(self.discovered(level)), units, None),
        }
