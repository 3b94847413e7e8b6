"""A forest of randomised trees, which sees interactions."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rankr._support.arguments import check_count
from rankr._support.types import Array
from rankr.models.model import Model
from rankr.models.problem import Problem, Scores
from rankr.solvers.products import promising_products

_LAST = 10  # about so many pairs are in the last forest


class Forest(Model):
    """W_j compares the impurity that x_j and x̃_j remove, in ever narrower forests.

    A tree seldom meets both parts of an interaction among many columns. So each forest keeps the
    pairs that those before used most, and gets the products that the first one clearly missed.

    Parameters
    ----------
    trees : int
        In each forest.

    References
    ----------
    Breiman (2001). Random forests. Machine Learning 45, 5-32.

    Examples
    --------
    >>> from rankr import Forest, RankSelector
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> selector = RankSelector(Forest(trees=50), random_state=0)
    >>> found = selector.fit(data.X, data.y).get_support()
    >>> int(found[data.truth].sum())
    6
    """

    name = "forest"
    takes_residuals = False
    takes_weights = True
    flexible = True
    predicts = True
    curved = 1.0
    interacting = 1.0
    learned = 1.0

    def __init__(self, *, trees: int = 100) -> None:
        self.trees = trees

    def check(self) -> None:
        check_count("trees", self.trees, 20)

    def importance(self, problem: Problem) -> Scores:
        if problem.groups is None:
            return Scores(self._forest(problem).feature_importances_)
        X, group = problem.X, np.tile(problem.groups, 2)
        forest = self._forest(problem)
        total, e = forest.feature_importances_, problem.y - forest.oob_prediction_
        products = promising_products(X, e, np.argsort(-total)[:_LAST])
        for count in _narrowing(group.max() + 1):
            used = np.argsort(-np.bincount(group, total), kind="stable")[:count]
            columns = np.flatnonzero(np.isin(group, used))
            inputs = np.c_[X[:, columns], X[:, products[:, 0]] * X[:, products[:, 1]]]
            forest = self._forest(replace(problem, X=inputs))
            own, shared = np.split(forest.feature_importances_, [len(columns)])
            total[columns] += own
            np.add.at(total, products, shared[:, None] / 2)
            products = products[np.argsort(-shared, kind="stable")[: max(len(shared) // 2, _LAST)]]
        return Scores(total, error=1 - forest.oob_score_)

    def fitted(self, problem: Problem) -> Array:
        return self._forest(problem).oob_prediction_

    def predictor(self, problem: Problem, rows: Array) -> Callable[[Array], Array]:
        weights = None if problem.weights is None else problem.weights[rows]
        taught = replace(problem, X=problem.X[rows], y=problem.y[rows], weights=weights)
        return self._forest(taught).predict  # type: ignore[no-any-return]

    def _forest(self, problem: Problem) -> Any:
        from sklearn.ensemble import ExtraTreesRegressor  # late, as it is slow to load

        forest = ExtraTreesRegressor(
            int(self.trees),
            min_samples_leaf=max(3, len(problem.y) // 1000),
            max_features=min(max(problem.X.shape[1] // 2, 1), 200),
            bootstrap=True,
            oob_score=True,
            random_state=problem.seed,
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Some inputs do not have OOB")
            return forest.fit(problem.X, problem.y, sample_weight=problem.weights)


def _narrowing(count: int) -> list[int]:
    """Return how many pairs each later forest has, which is about half as many each time."""
    rounds = int(np.clip(np.log2(count / _LAST), 1, 4))
    return np.geomspace(count, min(count, _LAST), rounds + 1)[1:].round().astype(int).tolist()
