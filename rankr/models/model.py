"""What every model can do."""

import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from rankr._support.types import Array
from rankr.design.families import MULTINOMIAL
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.errors import InputError
from rankr.models.problem import Problem, Scores

LINEAR, SINGLE_INDEX, ADDITIVE = "linear", "single index", "additive"
WITH_PAIRS = "additive, with pairs"


class Model(BaseEstimator):
    """A model screens features and scores them. A subclass needs only ``importance``.

    Attributes
    ----------
    name : str
        What the result calls it.

    Examples
    --------
    >>> from rankr import RankSelector
    >>> from rankr.models import Model, Scores
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> class Marginal(Model):
    ...     name = "marginal"
    ...
    ...     def importance(self, problem):
    ...         return Scores(abs(problem.y @ problem.X))
    >>> RankSelector(Marginal(), random_state=0).fit(data.X, data.y).statistics_.shape
    (20,)
    """

    name = "custom"
    backend = "python"
    takes_classes = False
    # False if the model must see the features as measured, not what the covariates leave of them.
    takes_residuals = True
    takes_weights = False
    # True if it needs the columns' names, units and levels, which are then ``Problem.labels``.
    takes_labels = False
    # True if the model still holds when y and X go through one linear map of the rows.
    is_linear = False
    # True if it could tell a 0/1 or skewed column from a Gaussian knockoff by its values alone.
    flexible = False
    # True if conditional tests should distil with its ``fitted`` values, after the lasso's.
    predicts = False
    # How much of a feature's level goes to its curves, to its products with other features, to its
    # product with an index of them and to what it adds to the model's ``predictor``, against 1 for
    # its linear term.
    curved: float = 0
    interacting: float = 0
    indexed: float = 0
    learned: float = 0
    # W_j is multiplied by √(s_j / (s_j + discount)), relative to the largest such weight.
    discount: float = 0

    @property
    def form(self) -> str:
        """Return the form in which the discoveries are fitted, once they have been made."""
        return WITH_PAIRS if self.interacting else ADDITIVE if self.curved else LINEAR

    def importance(self, problem: Problem) -> Scores:
        """Return how much each column matters in the fit, and 0 for one that is left out."""
        raise NotImplementedError(f"{type(self).__name__} must define importance().")

    def contrast(self, problem: Problem) -> Scores:
        """Return how much more each group's first set of columns matters than its second."""
        assert problem.groups is not None
        scores = self.importance(problem)
        first, second = np.split(np.asarray(scores.values), 2)
        return replace(scores, values=np.bincount(problem.groups, first - second))

    def responses(self, rows: Rows, response: Response) -> list[Response]:
        """Return what the knockoff filter fits: y itself, or the nearest that this model takes."""
        y = rows.of(response)
        if self.takes_classes and y.levels and not y.rows.is_matched:
            return [y if y.family.is_binary else replace(y, family=MULTINOMIAL)]
        is_plain = not rows.adjuster and y.rows.offset is None
        if y.family.is_nominal and is_plain:
            return y.by_class()
        return [rows.by_least_squares(each) for each in y.by_class()]

    def views(self, y: Response) -> list[tuple[Response, float]]:
        """Return the responses that conditional tests fit, each with its weight in the level."""
        return [(each, 1.0) for each in y.by_class()]

    def target(self, y: Response) -> Response:
        """Return what a model that ``predicts`` is trained on in conditional tests."""
        return y if y.family.is_binary or y.family.is_ordinal else y.as_numbers()

    def predictor(self, problem: Problem, rows: Array) -> Callable[[Array], Array]:
        """Fit these rows, and return what predicts y from X. Only a ``learned`` model must."""
        raise NotImplementedError

    def fitted(self, problem: Problem) -> Array:
        """Return predictions of y, best from held-out rows. Only a model that ``predicts`` must."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise an InputError if a setting cannot be used."""
        if not (isinstance(self.discount, numbers.Real) and 0 <= self.discount <= 1):
            raise InputError(f"discount must be from 0 to 1; got {self.discount!r}.")

    def check_response(self, response: Response) -> None:
        """Raise an InputError if the model cannot be fitted to it."""

    def record(self) -> dict[str, Any]:
        """Return what a result records of the model, as plain data."""
        settings = {key: _plain(value) for key, value in self.get_params().items()}
        return {"model": self.name, "model_settings": settings, "backend": self.backend}

    def versions(self) -> dict[str, str]:
        """Return the software beyond rankr's own dependencies that does the fit."""
        return {}


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float | None) else str(value)
