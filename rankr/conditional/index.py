"""The index of an even link, by which a feature is tested (specification, "Other models")."""

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.folds import systematic_folds
from rankr.models.single_index import LOOKS_EVEN
from rankr.solvers.hessian import FOLDS, PrincipalHessian, evenness


class EvenIndex:
    """``scores`` are those of the rows, in a fit with no features."""

    def __init__(self, design: Design, scores: Array) -> None:
        self._X = design.X
        self._hessian = PrincipalHessian(design.X, scores)
        self._whole = self._fitted(())

    @classmethod
    def if_even(cls, design: Design, scores: Array) -> "EvenIndex | None":
        folds = systematic_folds(design.X, FOLDS, design.sample.rows.blocks)
        return cls(design, scores) if evenness(design.X, scores, folds) > LOOKS_EVEN else None

    def without(self, columns: Array) -> Array:
        """Return an index that was estimated without these columns, and so can test them."""
        is_used = np.isin(columns, self._hessian.columns).any()
        return self._fitted(columns) if is_used else self._whole

    def _fitted(self, without: Array | tuple[()]) -> Array:
        return standardised(self._hessian.index(self._X, without)[0][:, None])[:, 0]
