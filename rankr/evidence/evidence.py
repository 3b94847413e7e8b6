"""What every kind of evidence can do. A *unit* is what is tested: a feature, or a group."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rankr._support.frozen import Value
from rankr._support.types import Array


class Curve(NamedTuple):
    """A feature's fitted effect, in the units of the data (log-odds for a two-valued y)."""

    x: tuple[float, ...]
    effect: tuple[float, ...]


class Decision(NamedTuple):
    """A unit is selected if its q-value is at most the level."""

    q_values: Array
    discoveries: list[tuple[int, ...]]  # the units of each, the strongest discovery first


@dataclass(frozen=True, eq=False)
class Evidence(Value, ABC):
    """A subclass's fields are what is saved."""

    kind: ClassVar[str]
    format_version: ClassVar[int]  # of the result files that can hold it
    layout: ClassVar[tuple[str, ...]]  # the order of a summary's columns; any others follow
    strength_name: ClassVar[str]
    describes_effects: ClassVar[bool] = True  # which are refitted after the selection

    @property
    @abstractmethod
    def strength(self) -> Array:
        """For each unit; the larger, the more it seems to matter."""

    @property
    @abstractmethod
    def steps(self) -> Array | None:
        """The levels at which the decision changes; None if the evidence changes with the level."""

    @abstractmethod
    def decide(self, level: float) -> Decision: ...

    @abstractmethod
    def columns(self, level: float, units: Array) -> dict[str, Array]:
        """A summary's columns, for features with these units; −1 is one that was not tested."""

    def for_other_programs(self, level: float, units: Array) -> dict[str, object]:
        """What a saved result holds beside the evidence, though it follows from it."""
        return {}


def by_feature(by_unit: Array, units: Array, not_tested: object) -> Array:
    return np.append(by_unit, np.array([not_tested]))[units]
