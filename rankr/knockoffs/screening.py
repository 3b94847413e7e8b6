"""The reduced model of a split."""

import numpy as np

from rankr._support.types import Array
from rankr.models.model import Model
from rankr.models.problem import Problem

SCREENINGS = ("model", "sis")


def screen(
    model: Model, problems: list[Problem], unit: Array, method: str, most: int | None
) -> Array:
    """Return the units that go on to be tested, in increasing order."""
    if method == "sis":
        n = len(problems[0].y)
        most = most or int(n / np.log(n))
    size = np.sum([sizes(model, problem, method) for problem in problems], axis=0)
    return np.sort(strongest_first(size, unit)[:most])


def sizes(model: Model, problem: Problem, method: str) -> Array:
    """Return how much each column matters, in the model's own fit, or by itself."""
    if np.ptp(problem.y) == 0:
        return np.zeros(problem.X.shape[1])
    return _marginal_association(problem) if method == "sis" else model.importance(problem).values


def strongest_first(size: Array, unit: Array) -> Array:
    """Return the units whose columns have any size, the largest first."""
    size = np.bincount(unit, size)
    return np.argsort(-size, kind="stable")[: np.count_nonzero(size)]


def _marginal_association(problem: Problem) -> Array:
    """Return the share of each column's variance that y explains (sure independence screening)."""
    X, y = problem.X, problem.y
    if not problem.family.is_nominal:
        y = problem.family.as_numbers(y, problem.event, problem.rows)
        return (y @ X / len(y)) ** 2
    member = y == np.unique(y)[:, None]
    return 1 / member.sum(axis=1) @ (member @ X) ** 2 / len(y)
