"""The built-in models, fitted by R's glmnet, LassoSIR and gamsel."""

from dataclasses import replace
from typing import Any

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr.errors import InputError
from rankr.models import Additive, Linear, Model, PartiallyLinear, Problem, Scores, SingleIndex
from rankr.models.linear import loss_of, with_covariates
from rankr.r import bridge
from rankr.r.diagnosis import require
from rankr.solvers.cox import Cox
from rankr.solvers.losses import Loss
from rankr.solvers.matched import MatchedCases, MatchedCounts


class RModel(Model):
    """This model's fit runs in R."""

    backend = "r"
    packages: tuple[str, ...] = ()

    def ready(self) -> "RModel":
        """Return the model to send to the workers, or raise if R or a package cannot be used."""
        require(*self.packages)
        return self

    def versions(self) -> dict[str, str]:
        return require(*self.packages)

    def _call(self, function: str, problem: Problem, **arguments: Any) -> dict[str, Any]:
        require(*self.packages)  # a worker is a new process, which has not looked at R yet
        return bridge.call(function, seed=problem.seed, **arguments)


class RLinear(RModel, Linear):
    packages = ("glmnet",)

    def _coefficients(self, problem: Problem) -> Scores:
        if self.penalty != "lasso":
            raise InputError('glmnet has no SCAD penalty. Use backend="python".')
        X, n_unpenalised = with_covariates(problem)
        arguments = glmnet_arguments(loss_of(problem), n_unpenalised)
        foldid = problem.folds(self.folds) + 1
        fit = self._call("rankr_lasso", problem, X=X, foldid=foldid, **arguments)
        return Scores(fit["coefficients"][: problem.X.shape[1]].T)


def glmnet_arguments(loss: Loss, n_unpenalised: int) -> dict[str, Any]:
    """Return the response, as rankr_lasso takes it."""
    if loss.family == "ordinal":
        raise InputError('glmnet has no ordinal family. Use backend="python".')
    if isinstance(loss, MatchedCases) and loss.has_single_cases:
        loss = Cox(np.ones(len(loss.y)), loss.y, loss.rows)  # the same likelihood
    elif isinstance(loss, MatchedCounts):
        raise InputError(
            "glmnet has no conditional likelihood for counts, or for strata with several cases. "
            'Use backend="python".'
        )
    return {
        "y": loss.y,
        "family": loss.family,
        "weights": loss.weights * len(loss.y),
        "free": n_unpenalised,
        "event": getattr(loss, "event", None),
        "dispersion": getattr(loss, "dispersion", None),
        "offset": None if loss.rows.offset is None else loss.offset,
        "entry": loss.rows.entry,
        "strata": loss.rows.strata if isinstance(loss, Cox) else None,
    }


class RPartiallyLinear(RLinear, PartiallyLinear):
    pass


class RSingleIndex(RModel, SingleIndex):
    packages = ("LassoSIR", "glmnet")
    takes_weights = False

    def _direction(self, problem: Problem, slices: Array) -> Scores:
        foldid = problem.folds(self.folds) + 1
        fit = self._call("rankr_lasso_sir", problem, X=problem.X, slices=slices, foldid=foldid)
        return Scores(fit["direction"])


class RAdditive(RModel, Additive):
    packages = ("gamsel",)
    takes_weights = False
    predicts = True

    def fitted(self, problem: Problem) -> Array:
        y = problem.y if problem.binary else standardised(problem.y[:, None])[:, 0]
        terms = self.importance(replace(problem, y=y)).terms
        return sum(terms.values(), np.zeros(len(y)))

    def _terms(self, problem: Problem, degree: Array, df: Array) -> tuple[dict[int, Array], None]:
        data = {"X": problem.X, "y": problem.y, "binary": problem.binary}
        settings = {"gamma": float(self.gamma), "degree": degree, "df": df}
        foldid = problem.folds(self.folds) + 1
        fit = self._call("rankr_gamsel", problem, foldid=foldid, **data, **settings)
        columns = [int(j) - 1 for j in fit["columns"]]
        return dict(zip(columns, fit["terms"].T, strict=True)), None


FITTERS: dict[type[Model], type[RModel]] = {
    Linear: RLinear,
    PartiallyLinear: RPartiallyLinear,
    SingleIndex: RSingleIndex,
    Additive: RAdditive,
}
