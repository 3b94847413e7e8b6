"""Knockoff statistics from any model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rankr._support.linalg import standardise
from rankr._support.threads import blocks, for_each
from rankr._support.types import Array
from rankr.design.labels import Labels
from rankr.design.response import Response
from rankr.errors import RankrError
from rankr.knockoffs.clustered import decorrelated
from rankr.models.model import Model
from rankr.models.problem import Problem, Scores


def knockoff_statistics(
    model: Model,
    pairs: Array,
    responses: Sequence[Response],
    groups: Array,
    rng: np.random.Generator,
    hurry: bool = False,
    labels: Labels | None = None,
) -> Scores:
    """Return each group's W. This overwrites pairs = [X, X̃].

    W is summed over the ``responses``, such as one for each class.

    A solver favours whichever of two close columns it meets first. So each group trades places
    with its knockoff at random, and the signs are undone afterwards.
    """
    p, swapped = len(groups), rng.random(groups.max() + 1) < 0.5
    turning, Xt = np.flatnonzero(swapped[groups]), pairs.T

    def trade(at: slice) -> None:
        j = turning[at]
        Xt[j], Xt[j + p] = Xt[j + p], Xt[j]

    for_each(trade, blocks(len(turning), 4 * len(pairs), least=1))
    location, scale = standardise(pairs)
    labels = labels and labels.standardised_by(location, scale)
    seed = int(rng.integers(2**31))
    given: dict[str, Any] = {"hurry": hurry, "labels": labels}
    problems = (replace(Problem.of(pairs, y, seed, groups), **given) for y in responses)
    fits = [model.contrast(decorrelated(each) if model.is_linear else each) for each in problems]
    if any(np.shape(f.values) != swapped.shape or not np.isfinite(f.values).all() for f in fits):
        raise RankrError(f"The {model.name} model did not return a finite number for each feature.")
    W = np.sum([fit.values for fit in fits], axis=0)
    converged = all(fit.converged for fit in fits)
    return Scores(np.where(swapped, -W, W) + 0.0, model=fits[0].model, converged=converged)
