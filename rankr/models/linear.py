"""The linear model."""

import numpy as np

from rankr._types import Array
from rankr.models.base import Model, Problem, Scores
from rankr.solvers.lasso import lasso_cv


class Linear(Model):
    """W_j = |b_j| − |b_{p+j}| from the lasso, or the logistic lasso for a two-valued response.

    Parameters
    ----------
    folds : int
        The number of cross-validation folds that choose the penalty.
    discount : float
        W_j is multiplied by (s_j / max s) to this power. The lasso gives a whole coefficient to
        one of two close columns almost by chance, so such a W_j is weaker evidence than its size
        suggests. It changes nothing when all s_j are equal, as in the paper; 0 turns it off.
    """

    name = "linear"

    def __init__(self, *, folds: int = 10, discount: float = 0.25) -> None:
        self.folds = folds
        self.discount = discount

    def check(self) -> None:
        super().check()
        self._require_count("folds", 3)

    def importance(self, problem: Problem) -> Scores:
        return Scores(np.abs(self._coefficients(problem)))

    def _coefficients(self, problem: Problem) -> Array:
        return lasso_cv(problem.X, problem.y, problem.folds(self.folds), problem.binary).coef
