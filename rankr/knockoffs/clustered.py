"""Generalised least squares for clustered rows (specification, "The knockoff filter").

Otherwise what a cluster shares counts as noise in every comparison within it. The weighting
depends on y alone and treats a feature as it does its knockoff, so it has no bearing on the FDR.
"""

from dataclasses import replace

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr.models.problem import Problem
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import regress
from rankr.solvers.working import estimated_from


def decorrelated(problem: Problem) -> Problem:
    if problem.cluster is None or not problem.family.is_gaussian:
        return problem
    constant = np.ones((1, len(problem.y)))
    likelihood = estimated_from(regress(Likelihood(problem.loss()), constant))
    if not likelihood.correlation:
        return problem
    intercept = likelihood.decorrelated(constant)[0]

    def transformed(columns: Array) -> Array:
        columns = likelihood.decorrelated(columns.T).T
        columns -= np.outer(intercept, intercept @ columns / (intercept @ intercept))
        return standardised(columns)

    return replace(
        problem,
        X=np.asfortranarray(transformed(problem.X)),
        y=transformed(problem.y[:, None])[:, 0],
        covariates=None if problem.covariates is None else transformed(problem.covariates),
    )
