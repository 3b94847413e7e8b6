"""The single-index model."""

from dataclasses import replace

import numpy as np

from rankr._support.arguments import check_count, check_flag
from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr.design.families import normal_scores
from rankr.design.response import Response
from rankr.design.smoother import spline_curves
from rankr.models.model import SINGLE_INDEX, Model
from rankr.models.problem import Problem, Scores
from rankr.row_design import RowDesign
from rankr.solvers.hessian import FOLDS, PrincipalHessian, evenness
from rankr.solvers.lasso import lasso_cv
from rankr.solvers.losses import Loss

LOOKS_EVEN = 3.0  # the z-score in held-out rows from which an even link is fitted
EVEN_WEIGHT = 1 / 4  # of its test in a feature's level, against 1 for the linear term
_ITERATIONS = 3


class SingleIndex(Model):
    """Fit y = g(Xβ) + ε, with W_j = |b_j| − |b_{p+j}| for the fitted direction b.

    The direction is that of Lasso-SIR, unless the link is even, such as x². The slices' means
    cannot show such a link, so the direction then comes from the second moments of X.

    Parameters
    ----------
    slices : int
        How many slices a numeric response is cut into. Class labels are their own slices.
    folds, discount
        As for ``Linear``.
    even_link : bool
        Look for an even link. The paper's recipe does not, and neither does the R back end.

    References
    ----------
    Lin, Zhao and Liu (2019). Sparse sliced inverse regression via lasso. JASA 114, 1726-1739.

    Li (1992). On principal Hessian directions for data visualization and dimension reduction.
    JASA 87, 1025-1039.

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
    even_link = False  # for a model that was pickled without it

    def __init__(
        self, *, slices: int = 5, folds: int = 10, discount: float = 0.05, even_link: bool = True
    ) -> None:
        self.slices = slices
        self.folds = folds
        self.discount = discount
        self.even_link = even_link

    @property
    def form(self) -> str:
        return SINGLE_INDEX

    @property
    def finds_even_links(self) -> bool:
        return self.even_link and self.backend == "python"

    @property
    def indexed(self) -> float:  # type: ignore[override]
        return EVEN_WEIGHT * self.even_link

    def check(self) -> None:
        super().check()
        check_count("slices", self.slices, 2)
        check_count("folds", self.folds, 3)
        check_flag("even_link", self.even_link)

    def importance(self, problem: Problem) -> Scores:
        slices = slice_rows(problem.y, int(self.slices) if problem.family.is_gaussian else None)
        fit = self._direction(problem, slices)
        if self.finds_even_links:
            fit = self._or_even(problem, fit)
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
        return self._lasso(problem, pseudo_response(problem.X, slices))

    def _or_even(self, problem: Problem, sliced: Scores) -> Scores:
        """Return the direction of an even link, if there is one and it explains y better."""
        X, y = problem.X, problem.y
        is_measured = problem.family.is_gaussian
        targets = [normal_scores(y)] if is_measured else [1.0 * (y == k) for k in np.unique(y)]
        left = [beyond_link(each, X @ sliced.values) for each in targets]
        z_scores = [evenness(X, each, problem.folds(FOLDS)) for each in left]
        if max(z_scores) < LOOKS_EVEN:
            return sliced
        best = int(np.argmax(z_scores))
        target = targets[best] - targets[best].mean()
        index = PrincipalHessian(X, left[best]).index(X)[0]
        # The mean of x·target·index is proportional to Σβ, so its lasso gives a better index.
        for _ in range(_ITERATIONS):
            even = self._lasso(problem, standardised((target * index)[:, None])[:, 0])
            if not even.values.any():
                return sliced
            index = X @ even.values
        is_better = beyond_link(target, index).var() < left[best].var()
        return replace(even, model="an even link") if is_better else sliced

    def _lasso(self, problem: Problem, target: Array) -> Scores:
        loss, folds = Loss(target, RowDesign(problem.weights)), problem.folds(self.folds)
        fit = lasso_cv(problem.X, loss, folds, hurry=problem.hurry)
        return Scores(fit.coef, converged=fit.converged)


def beyond_link(target: Array, index: Array) -> Array:
    """Return what is left of the target by a curve in the index."""
    linear = standardised(index[:, None]).T
    terms = np.vstack([linear, spline_curves(linear)[0]])  # which are orthonormal
    return target - target.mean() - terms @ target @ terms / len(target)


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
