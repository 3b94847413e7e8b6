"""The reduced model of a split."""

import numpy as np

from rankr._support.types import Array
from rankr.design.response import Response
from rankr.models.model import Model
from rankr.models.problem import Problem

SCREENINGS = ("model", "sis")


def screen(model: Model, forms: list[Problem], unit: Array, method: str, most: int | None) -> Array:
    """The units that go on to be tested, in increasing order."""
    if method == "sis":
        most = most or int(len(forms[0].y) / np.log(len(forms[0].y)))
    size = np.sum([sizes(model, problem, method) for problem in forms], axis=0)
    return np.sort(strongest_first(size, unit)[:most])


def sizes(model: Model, problem: Problem, method: str) -> Array:
    """How much each column matters: in the model's own fit, or by itself."""
    if np.ptp(problem.y) == 0:
        return np.zeros(problem.X.shape[1])
    return _marginal_association(problem) if method == "sis" else model.importance(problem).values


def strongest_first(size: Array, unit: Array) -> Array:
    """The units whose columns have any size."""
    size = np.bincount(unit, size)
    return np.argsort(-size, kind="stable")[: np.count_nonzero(size)]


def _marginal_association(problem: Problem) -> Array:
    """Sure independence screening: the share of each column's variance that y explains."""
    X, y = problem.X, problem.y
    if problem.kind not in ("binary", "classes"):
        y = Response(y, problem.kind, event=problem.event, rows=problem.rows).as_numbers().values
        return (y @ X / len(y)) ** 2
    member = y == np.unique(y)[:, None]
    return 1 / member.sum(axis=1) @ (member @ X) ** 2 / len(y)
