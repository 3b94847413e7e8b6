"""The single-index model."""

from dataclasses import replace

import numpy as np

from rankr._support.arguments import check_count
from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr.design.families import normal_scores
from rankr.design.response import Response
from rankr.models.model import Model
from rankr.models.problem import Problem, Scores
from rankr.row_design import RowDesign
from rankr.solvers.lasso import lasso_cv
from rankr.solvers.losses import Loss


class SingleIndex(Model):
    """Fit y = g(Xβ) + ε by Lasso-SIR, with W_j = |b_j| − |b_{p+j}| for the fitted direction b.

    It cannot see a symmetric link such as x².

    Parameters
    ----------
    slices : int
        How many slices a numeric response is cut into. Class labels are their own slices.
    folds, discount
        As for ``Linear``.

    References
    ----------
    Lin, Zhao and Liu (2019). Sparse sliced inverse regression via lasso. JASA 114, 1726-1739.

    Examples
    --------
    >>> from rankr import RankSelector, SingleIndex
    >>> from rankr.study import Simulation
    >>> data = Simulation("single_index", n=200, p=20, signals=6).sample(0)
    >>> selector = RankSelector(SingleIndex(slices=4), random_state=0)
    >>> found = selector.fit(data.X, data.y).get_support()
    >>> int(found[data.truth].sum())
    6
    """

    name = "single_index"
    takes_classes = True
    takes_weights = True

    def __init__(self, *, slices: int = 5, folds: int = 10, discount: float = 0.05) -> None:
        self.slices = slices
        self.folds = folds
        self.discount = discount

    def check(self) -> None:
        super().check()
        check_count("slices", self.slices, 2)
        check_count("folds", self.folds, 3)

    def importance(self, problem: Problem) -> Scores:
        slices = slice_rows(problem.y, self.slices if problem.family.is_gaussian else None)
        fit = self._direction(problem, slices)
        return replace(fit, values=np.abs(fit.values) / (np.linalg.norm(fit.values) or 1))

    def views(self, y: Response) -> list[tuple[Response, float]]:
        """The ranks of y serve any rising link, and their square one that turns.

        Lasso-SIR's own pseudo-response is made from X, so it would have seen the tested feature.
        """
        if not y.family.is_gaussian:
            return super().views(y)
        scores = normal_scores(y.values)
        rising, turning = standardised(np.c_[scores, scores**2]).T
        return [(replace(y, values=rising), 1.0), (replace(y, values=turning), 1.0)]

    def _direction(self, problem: Problem, slices: Array) -> Scores:
        target = pseudo_response(problem.X, slices)
        loss, folds = Loss(target, RowDesign(problem.weights)), problem.folds(self.folds)
        fit = lasso_cv(problem.X, loss, folds, hurry=problem.hurry)
        return Scores(fit.coef, converged=fit.converged)


def slice_rows(y: Array, count: int | None) -> Array:
    """Number each row's slice from 0. Slices are of about equal size, and ties stay together."""
    _, level, sizes = np.unique(y, return_inverse=True, return_counts=True)
    if count is None or len(sizes) <= count:
        return level
    ends = np.cumsum(sizes)[:-1]
    cuts = np.abs(ends[:, None] - len(y) * np.arange(1, count) / count).argmin(axis=0)
    return np.searchsorted(np.unique(cuts), level)


def pseudo_response(X: Array, slices: Array) -> Array:
    """Return each row's slice mean times η₁/λ₁, the top eigenpair of the means' covariance."""
    member = slices == np.arange(slices.max() + 1)[:, None]
    root_share = np.sqrt(member.mean(axis=1))
    weighted = member @ X / (len(X) * root_share[:, None])
    values, vectors = np.linalg.eigh(weighted @ weighted.T)
    return (vectors[:, -1] / root_share / np.sqrt(max(values[-1], 1e-12)))[slices]
