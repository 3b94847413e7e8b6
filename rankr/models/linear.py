"""The linear model, of any family."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from rankr._support.arguments import check_choice, check_count
from rankr._support.types import Array
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.models.model import Model
from rankr.models.problem import Problem, Scores
from rankr.solvers.lasso import lasso_cv
from rankr.solvers.losses import Counts, Loss


class Linear(Model):
    """Fit the lasso in the likelihood of the response's family, with W_j = |b_j| − |b_{p+j}|.

    With several classes, |b_j| is the norm over them.

    Parameters
    ----------
    folds : int
        The number of cross-validation folds that choose the penalty.
    discount : float
        W_j is weighted in proportion to √(s_j / (s_j + discount)). The lasso gives a whole
        coefficient to one of two close columns almost by chance, so such a W_j is weaker evidence
        than its size suggests. Equal s_j, as in the paper, get no weights; 0 turns them off.
    penalty : {"lasso", "scad"}
        SCAD (Fan and Li 2001) does not shrink large coefficients.

    References
    ----------
    Tibshirani (1996). Regression shrinkage and selection via the lasso. JRSS B 58, 267-288.

    Fan, Demirkaya, Li and Lv (2020). RANK: large-scale inference with graphical nonlinear
    knockoffs. JASA 115, 362-379.

    Examples
    --------
    >>> from rankr import Linear, RankSelector
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> selector = RankSelector(Linear(folds=5), random_state=0)
    >>> found = selector.fit(data.X, data.y).get_support()
    >>> int(found[data.truth].sum())
    6
    """

    name = "linear"
    takes_weights = True
    is_linear = True
    penalty = "lasso"  # for a model that was pickled without one

    def __init__(self, *, folds: int = 10, discount: float = 0.05, penalty: str = "lasso") -> None:
        self.folds = folds
        self.discount = discount
        self.penalty = penalty

    def check(self) -> None:
        super().check()
        check_count("folds", self.folds, 3)
        check_choice("penalty", self.penalty, ("lasso", "scad"))

    def responses(self, rows: Rows, response: Response) -> list[Response]:
        y = rows.response(response)
        # Several classes have no conditional likelihood that can be computed.
        return y.by_class() if y.rows.is_matched else [y]

    def importance(self, problem: Problem) -> Scores:
        fit = self._coefficients(problem)
        return replace(fit, values=np.linalg.norm(np.atleast_2d(fit.values), axis=0))

    def _coefficients(self, problem: Problem) -> Scores:
        X, n_unpenalised = with_covariates(problem)
        options: dict[str, Any] = {"scad": self.penalty == "scad", "hurry": problem.hurry}
        folds = problem.folds(self.folds)
        fit = lasso_cv(X, loss_of(problem), folds, n_unpenalised=n_unpenalised, **options)
        coef = fit.coef[..., : problem.X.shape[1]]
        return Scores(coef, error=fit.error, converged=fit.converged)


def with_covariates(problem: Problem) -> tuple[Array, int]:
    """Return X followed by the covariates, which have no penalty, and their number."""
    if problem.covariates is None:
        return problem.X, 0
    return np.r_[problem.X.T, problem.covariates.T].T, problem.covariates.shape[1]


def loss_of(problem: Problem) -> Loss:
    """Return the loss. It is negative binomial if counts are clearly overdispersed."""
    loss = problem.loss()
    if not isinstance(loss, Counts):
        return loss
    (X, n_unpenalised), y = with_covariates(problem), problem.y
    mild = Counts(y, problem.rows, 0.3)
    pilot = lasso_cv(X, mild, problem.folds(3), n_unpenalised=n_unpenalised)
    mean = mild.mean(X @ pilot.coef + pilot.intercept)
    left = max(1 - np.count_nonzero(pilot.coef) / len(y), 0.25)

    def excess(dispersion: float) -> float:
        return float(np.mean((y - mean) ** 2 / (mean + dispersion * mean**2)) / left - 1)

    if excess(0) < 0.5:
        return loss
    return Counts(y, problem.rows, 100 if excess(100) > 0 else optimize.brentq(excess, 0, 100))
