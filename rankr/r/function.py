"""An analyst's own R function as the model."""

import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr._support.wording import listed, quoted
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.errors import InputError
from rankr.models import Linear, Problem, Scores, SingleIndex
from rankr.r import bridge
from rankr.r.diagnosis import check_package, require
from rankr.r.fitters import RModel
from rankr.r.scripts import EXAMPLES, SCRIPTS

_NAME = r"([A-Za-z][A-Za-z0-9.]*)"
_PACKAGE = re.compile(rf"""{_NAME}::|\b(?:library|require)\(\s*["']?{_NAME}""")


class RFunction(RModel):
    """An R ``function(X, Xk, y)`` that returns W, or for conditional tests a ``function(X, y)``
    that returns fitted values.

    A large positive W_j must mean that column j of X matters more than column j of Xk. The
    columns are standardised, and swapped at random between X and Xk. y is standardised if it is
    continuous, 0 and 1 if it has two values, and a factor if it has more classes. With
    ``split=True`` the lasso does the screening (Lasso-SIR, for classes).

    A function gets more if it has an argument of that name: ``weights``, and for knockoffs
    ``covariates``, which are then left in y, and ``surv``, a survival response.

    Parameters
    ----------
    source : str or path
        R code that ends with the function, or the path of a ``.R`` file that does.

    Examples
    --------
    >>> from rankr import RankSelector
    >>> from rankr.r import RFunction
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> model = RFunction("function(X, Xk, y) abs(cor(X, y)) - abs(cor(Xk, y))")
    >>> RankSelector(model, random_state=0).fit(data.X, data.y).result_.settings["backend"]
    'r'
    """

    name = "r_function"
    takes_classes = True
    takes_residuals = False
    _wants_fitted_values = False
    _asks: Collection[str] = ()

    def __init__(self, source: str | os.PathLike[str]) -> None:
        self.source = source

    @classmethod
    def example(cls, name: str) -> "RFunction":
        """Return one of the functions that come with rankr: earth, gbm, grpreg, mgcv or ranger."""
        package = name.removesuffix("_fitted")
        if package not in EXAMPLES:
            raise InputError(f"The examples are {listed(EXAMPLES)}; got {quoted(name)}.")
        require(package)
        return cls(SCRIPTS / "examples" / f"{name}.R")

    def check(self) -> None:
        self._code()

    def ready(self) -> "RFunction":
        # A worker may have another working directory, so it gets the code and not the path.
        model = clone(self)
        model.source = self._code()
        require()
        found = bridge.call("rankr_check_function", code=model.source)
        model.predicts, model._asks = found["predicts"][0], found["asks"]
        model.takes_weights = "weights" in model._asks
        if model.predicts != self._wants_fitted_values:
            raise InputError(
                "Knockoffs need an R function(X, Xk, y) that returns W, and conditional tests a "
                "function(X, y) that returns fitted values. This function is for the other one."
            )
        if model.predicts:  # it may see what linear terms cannot
            model.curved = model.interacting = 1.0
        return model

    def for_fitted_values(self) -> "RFunction":
        """Return a copy for conditional tests. An example has a second file for them."""
        model = clone(self)
        if isinstance(self.source, Path) and self.source.parent == SCRIPTS / "examples":
            package = self.source.stem.removesuffix("_fitted")
            model.source = self.source.with_stem(f"{package}_fitted")
        model._wants_fitted_values = True
        return model

    def fitted(self, problem: Problem) -> Array:
        given = {"X": problem.X, "y": problem.y, "weights": problem.weights}
        return self._call("rankr_fitted", problem, code=self._code(), **given)["fitted"]

    def responses(self, rows: Rows, response: Response) -> list[Response]:
        y = rows.of(response)
        adjuster = rows.adjuster if "covariates" in self._asks else None
        covariates = adjuster.columns(None) if adjuster else None
        if y.family.is_survival and "surv" in self._asks:
            return [replace(y, covariates=covariates)]
        if covariates is None or y.rows.is_matched:
            return super().responses(rows, response)
        if y.levels:
            responses = super().responses(rows, response)
            return [replace(each, covariates=covariates) for each in responses]
        numbers = y.as_numbers()
        return [replace(numbers, values=_standardised(numbers.values), covariates=covariates)]

    def versions(self) -> dict[str, str]:
        versions = require()
        named = {before or after for before, after in _PACKAGE.findall(self._code())}
        found = map(check_package, sorted(named - {"base", "stats", "utils"}))
        return versions | {package.name: package.version for package in found if package.version}

    def importance(self, problem: Problem) -> Scores:
        return (SingleIndex() if problem.family.is_multinomial else Linear()).importance(problem)

    def contrast(self, problem: Problem) -> Scores:
        assert problem.groups is not None
        X, Xk = np.split(problem.X, 2, axis=1)
        given: dict[str, Any] = {"X": X, "Xk": Xk, "y": problem.y, "weights": problem.weights}
        given["classes"] = problem.family.is_multinomial
        if problem.covariates is not None and problem.covariates.size:
            given["covariates"] = problem.covariates
        if problem.event is not None:
            residuals = problem.family.as_numbers(problem.y, problem.event, problem.rows)
            given["y"] = _standardised(residuals)
            given |= {"time": problem.y, "event": problem.event, "entry": problem.entry}
        fit = self._call("rankr_statistic", problem, code=self._code(), **given)
        return Scores(np.bincount(problem.groups, fit["W"]))

    def _code(self) -> str:
        source = self.source
        if isinstance(source, str) and not re.fullmatch(r"[^\n]*\.[Rr]", source):
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"source must be R code or a .R file; got {quoted(source)}.")
        try:
            # The last newline keeps the code from being taken for a path in its turn.
            return Path(source).expanduser().read_text(encoding="utf-8-sig") + "\n"
        except OSError as error:
            raise InputError(f"Cannot read {str(source)!r}: {error.strerror}.") from None
        except UnicodeDecodeError:
            raise InputError(f"Cannot read {str(source)!r}. Save it as UTF-8.") from None


def _standardised(values: Array) -> Array:
    return standardised(values[:, None])[:, 0]
