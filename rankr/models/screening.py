"""The reduced model of a split."""

import numpy as np

from rankr._types import Array
from rankr.models.base import Model, Problem

SCREENINGS = ("model", "sis")


def screen(model: Model, problem: Problem, unit: Array, method: str, most: int | None) -> Array:
    """The units that go on to be tested, in increasing order."""
    if method == "sis":
        size = _marginal_association(problem)
        most = most or int(len(problem.y) / np.log(len(problem.y)))
    else:
        size = model.importance(problem).values
    size = np.bincount(unit, size)
    return np.sort(np.argsort(-size, kind="stable")[: np.count_nonzero(size)][:most])


def _marginal_association(problem: Problem) -> Array:
    """Sure independence screening: the share of each column's variance that y explains."""
    X, y = problem.X, problem.y
    if problem.kind == "continuous":
        return (y @ X / len(y)) ** 2
    member = y == np.unique(y)[:, None]
    return 1 / member.sum(axis=1) @ (member @ X) ** 2 / len(y)
