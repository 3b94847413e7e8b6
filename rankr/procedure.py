"""The seam between the methods and all that uses them: selectors, the audit and studies."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.evidence import Curve, Evidence
from rankr.models import Model


@dataclass(frozen=True)
class Outcome:
    evidence: Evidence
    notes: tuple[str, ...] = ()
    curves: Mapping[Hashable, Curve] = field(default_factory=dict)
    effects: Array | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # what this response added
    effect_notes: Sequence[str] = ()  # for each feature, what its effect compares
    converged: bool = True  # every lasso that the evidence rests on


class Procedure(ABC):
    """Prepared once from X, by its constructor. It then gives evidence for any response."""

    design: Design
    model: Model

    @abstractmethod
    def examine(
        self, response: Response, seed: int, n_jobs: int | None = None, verbose: bool = False
    ) -> Outcome:
        """The seed fixes the outcome, for any number of jobs."""

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What a result records of the method, as plain data."""

    def versions(self) -> dict[str, str]:
        """The software beyond rankr's own dependencies that does the fits."""
        return self.model.versions()

    @property
    def resemblance(self) -> Array:
        """Each column's correlation with the stand-in that it must beat."""
        raise NotImplementedError
