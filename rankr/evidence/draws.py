"""The evidence of a knockoff filter."""

from dataclasses import dataclass

import numpy as np

from rankr._support.frozen import frozen_array
from rankr._support.types import Array
from rankr.errors import InputError
from rankr.evidence.evidence import Decision, Evidence, by_feature
from rankr.threshold import (
    e_bh_levels,
    e_bh_q_values,
    e_values,
    e_values_at,
    knockoff_threshold,
    q_values,
)


@dataclass(frozen=True, eq=False)
class KnockoffDraws(Evidence):
    """This evidence is W for each draw and unit. Several draws are combined by e-values."""

    kind = "knockoffs"
    format_version = 1
    strength_name = "W"
    layout = ("statistic", "q_value", "e_value", "frequency", "selected", "group", "note")

    draws: Array
    plus: bool = True

    def __post_init__(self) -> None:
        self.own(draws=frozen_array(self.draws, np.float64), plus=bool(self.plus))
        if self.draws.ndim != 2 or not len(self.draws) or np.isnan(self.draws).any():
            raise InputError("draws must have a row of W for each draw, with no missing values.")

    @property
    def strength(self) -> Array:
        return self.draws.mean(axis=0)

    @property
    def steps(self) -> Array | None:
        return q_values(self.draws[0], plus=self.plus) if len(self.draws) == 1 else None

    def decide(self, level: float) -> Decision:
        q = self.steps
        if q is None:
            q = self._nearest_levels(level)
        order = np.lexsort((-self.strength, q))
        return Decision(q, [(unit,) for unit in order[q[order] <= level].tolist()])

    def columns(self, level: float, units: Array) -> dict[str, Array]:
        q = by_feature(self.decide(level).q_values, units, 1.0)
        table = {"statistic": by_feature(self.strength, units, 0.0), "q_value": q}
        if len(self.draws) > 1:
            table["e_value"] = by_feature(self.e_values(level), units, 0.0)
            table["frequency"] = by_feature(self.frequency(level), units, 0.0)
        return table | {"selected": q <= level}

    def for_other_programs(self, level: float, units: Array) -> dict[str, object]:
        statistics = by_feature(self.strength, units, 0.0)
        return {"threshold": self.threshold(level), "statistics": statistics}

    def _nearest_levels(self, level: float) -> Array:
        """Each level has its own e-values, so a feature can be selected at one and not at a higher.

        A selected feature gets the least level that selects it, and any other the least higher one.
        """
        levels = np.union1d(np.arange(1, 100) / 100, level)
        some = np.flatnonzero((self.draws > 0).any(axis=0))
        e = np.mean([e_values_at(W, levels / 2, some) for W in self.draws], axis=0)
        passes = np.array([e_bh_levels(row, self.draws.shape[1]) for row in e]) <= levels[:, None]
        passes &= passes[levels == level] | (levels[:, None] > level)
        q = np.ones(self.draws.shape[1])
        q[some] = np.where(passes.any(axis=0), levels[passes.argmax(axis=0)], 1)
        return q

    def e_values(self, level: float) -> Array:
        return np.mean([e_values(W, level / 2) for W in self.draws], axis=0)

    def frequency(self, level: float) -> Array:
        alone = [knockoff_threshold(W, level, plus=self.plus) <= W for W in self.draws]
        return np.mean(alone, axis=0)

    def threshold(self, level: float) -> float:
        if len(self.draws) == 1:
            return knockoff_threshold(self.draws[0], level, plus=self.plus)
        e = self.e_values(level)
        return float(e[e_bh_q_values(e) <= level].min(initial=np.inf))
