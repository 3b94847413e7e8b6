"""What the selectors share: a scikit-learn face on a procedure and its result."""

import platform
import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rankr._support.progress import phase
from rankr._support.seed import resolve_seed
from rankr._support.types import Array
from rankr._support.version import __version__
from rankr._support.wording import counted
from rankr.contrasts import contrasts
from rankr.descriptive import profiles
from rankr.design.checks import as_frame
from rankr.design.design import Design
from rankr.design.effects import feature_notes
from rankr.design.response import Response, from_frame, response_frame
from rankr.doubts import designs, doubts_about, relatives
from rankr.errors import DoubtWarning, RankrWarning
from rankr.evidence import Decision
from rankr.files.genetics.genotypes import Genotypes, described
from rankr.marginal import marginal_p_values
from rankr.procedure import Outcome, Procedure
from rankr.result import Result
from rankr.solvers.path import UNCONVERGED

S = TypeVar("S", bound="Selector")
T = TypeVar("T")


class Selector(SelectorMixin, BaseEstimator):
    """A subclass checks X in ``design``, and makes its procedure in ``prepare``."""

    family = "auto"
    fdr: float
    random_state: Any
    result_: Result
    _memory: dict[str, tuple[object, Any]] | None = None

    def design(
        self, X: ArrayLike, *, seed: int = 0, answered: Array | None = None, **beside: Any
    ) -> Design:
        """Check the settings, X and what goes beside it, so that mistakes show before long work.

        ``answered`` marks the rows that have a response, and the seed fixes how gaps are filled.
        """
        raise NotImplementedError

    def prepare(self, design: Design, seed: int) -> Procedure:
        """Do all that X alone decides."""
        raise NotImplementedError

    def cautions(self, design: Design) -> list[str]:
        """What the settings cannot do on this design. Each is also given as a warning."""
        return []

    @property
    def selected_(self) -> Array:
        """The selected features: names for a data frame, otherwise positions."""
        return labels(self._result.features, self._result.support)

    def summary(self) -> pd.DataFrame:
        """A row for each feature, the strongest first."""
        return self._result.summary()

    def select(self, fdr: float) -> Array:
        """The features selected at another level, with no refit. The selector is not changed."""
        return labels(self._result.features, self._result.at(fdr).support)

    def transform(self, X: Any) -> Any:
        """The selected columns of X. A data frame may hold any types."""
        if isinstance(X, Genotypes):
            return X.named(self.selected_).to_frame()
        if not isinstance(X, pd.DataFrame):
            return super().transform(X)
        support = self.get_support()
        validate_data(self, _for_sklearn(X), skip_check_array=True, reset=False)
        wanted = getattr(self, "_sklearn_output_config", {}).get("transform")
        framed = (wanted or get_config()["transform_output"]) != "default"
        selected = _with_nan(X.loc[:, support])
        return selected if framed else selected.to_numpy()

    def _fit(
        self: S,
        X: Any,
        y: ArrayLike,
        n_jobs: int | None = None,
        verbose: bool = False,
        **beside: Any,
    ) -> S:
        seed = resolve_seed(self.random_state)
        variants = described(X.variants) if isinstance(X, Genotypes) else {}
        with phase("Checking the data", verbose):
            X = self._remembered("table", None, X.to_frame) if variants else X
            design, response, notes, looked_at = self._checked(X, y, seed, beside)
        notes += self.cautions(design)
        with phase("Modelling the features", verbose):
            procedure = self._remembered(
                "procedure", design_key(design), lambda: self.prepare(design, seed)
            )
        with phase(self._fitting(procedure), verbose):
            outcome = procedure.examine(response, seed, n_jobs, verbose)
        with phase("Checking the result", verbose):
            decision = outcome.evidence.decide(self.fdr)
            outcome = self._described(outcome, decision, design, response)
            doubts = doubts_about(design, response, procedure.model, outcome.evidence, self.fdr)
            undeclared = designs.undeclared(looked_at, response, design.settings)
            doubts = designs.without_echoes(doubts, undeclared)
            doubts = relatives.with_relatives(doubts, design, variants)
        if not outcome.converged:
            warnings.warn(UNCONVERGED, RankrWarning, stacklevel=3)
            notes.append(UNCONVERGED)

        settings = procedure.settings | {"seed": seed} | design.settings | response.settings
        result = Result(
            features=design.names,
            units=design.units,
            evidence=outcome.evidence,
            fdr=self.fdr,
            groups=design.labels,
            feature_notes=feature_notes(design, outcome.effects, outcome.effect_notes),
            notes=(*doubts, *notes, *outcome.notes),
            doubts=doubts,
            settings=settings | {"effect_scale": response.effect_scale, **outcome.settings},
            versions=versions() | procedure.versions(),
            curves=outcome.curves,
            effects=outcome.effects,
            profiles=profiles(design, response, decision),
            variants=variants,
            marginal_p_values=marginal_p_values(design, response),
            contrasts=contrasts(design, response, decision, not outcome.evidence.describes_effects),
        )
        validate_data(self, _for_sklearn(X), skip_check_array=True)
        return self._holding(result)

    def _checked(
        self, X: Any, y: ArrayLike, seed: int, beside: dict[str, Any]
    ) -> tuple[Design, Response, list[str], pd.DataFrame]:
        """Also the notes so far, and the first columns as the user has them."""
        table = as_frame(X)
        frame = response_frame(y, X, len(table))
        answered = frame.notna().to_numpy().all(axis=1)
        if frame.shape[1] == 3:
            beside = beside | {"entry": frame.iloc[:, 0].set_axis(table.index)}
        if frame.shape[1] == 1 and beside.get("cluster") is not None:
            beside = beside | {"y": frame.iloc[:, 0].set_axis(table.index)}
        key = object() if "y" in beside else answered.tobytes()
        design = self._remembered(
            "design", key, lambda: self.design(X, seed=seed, answered=answered, **beside)
        )
        response = from_frame(frame[design.sample.kept], self.family)
        notes = [*design.notes, *response.notes, *self._check_response(response, design)]
        return (
            design,
            response,
            notes,
            table.iloc[design.sample.kept, : designs.MOST_COLUMNS].copy(),
        )

    def _remembered(self, step: str, key: object, make: Callable[[], T]) -> T:
        """While several responses are fitted, a step is done again only if its key has changed."""
        if self._memory is None:
            return make()
        if step not in self._memory or self._memory[step][0] != key:
            self._memory.pop(step, None)
            self._memory[step] = key, make()
        return self._memory[step][1]

    def _holding(self: S, result: Result) -> S:
        for doubt in result.doubts:
            warnings.warn(doubt, DoubtWarning, stacklevel=4)
        if result.variants:
            self.feature_names_in_ = np.array(result.features, dtype=object)
        self.result_, self.n_features_in_ = result, len(result.features)
        return self

    def _check_response(self, response: Response, design: Design) -> list[str]:
        """Raise if the response does not suit the model, and return notes on how it is fitted."""
        return []

    def _described(
        self, outcome: Outcome, decision: Decision, design: Design, response: Response
    ) -> Outcome:
        """With whatever else helps to read this decision."""
        return outcome

    def _fitting(self, procedure: Procedure) -> str:
        if self.get_params().get("backend") == "auto" and "gamsel" in procedure.versions():
            return "Fitting in R's gamsel (--backend python is far faster)"
        return "Fitting the response"

    @property
    def _result(self) -> Result:
        check_is_fitted(self, "result_")
        return self.result_

    def _get_support_mask(self) -> Array:
        return self._result.support

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class KnockoffSelector(Selector):
    """A selector whose evidence is W."""

    plus: bool

    @property
    def statistics_(self) -> Array:
        """W for each column of X; the mean, if there are several draws."""
        return self._result.statistics

    @property
    def threshold_(self) -> float:
        """What W must reach, or with several draws what the e-value must. May be inf."""
        return self._result.threshold

    def cautions(self, design: Design) -> list[str]:
        if not self.plus or 1 / design.n_units <= self.fdr:
            return []
        units = counted(design.n_units, "feature" if design.labels is None else "group")
        note = (
            f"With {units}, knockoff+ can select nothing at FDR {self.fdr:g}: it needs "
            f"{np.ceil(1 / self.fdr - 1e-9):.0f} to pass together. Raise the level."
        )
        warnings.warn(note, RankrWarning, stacklevel=4)
        return [note]


def design_key(design: Design) -> object:
    """What tells apart the designs of one table's responses."""
    return design.sample.kept.tobytes(), design.settings


def _with_nan(X: pd.DataFrame) -> pd.DataFrame:
    """In place of pd.NA, which the next step of a pipeline could not take."""
    X = X.copy()
    for j, dtype in enumerate(X.dtypes):
        column = X.iloc[:, j]
        if dtype.kind in "biuf" and not isinstance(dtype, np.dtype):
            X.isetitem(j, column.to_numpy(float, na_value=np.nan))
        elif getattr(dtype, "na_value", None) is pd.NA or dtype == np.dtype(object):
            X.isetitem(j, column.astype(object).where(column.notna(), np.nan))
    return X


def _for_sklearn(X: Any) -> Any:
    """It refuses names that are partly text."""
    if isinstance(X, pd.DataFrame) and any(isinstance(name, str) for name in X.columns):
        return X.iloc[:1].rename(columns=str)
    return X


def labels(names: Sequence[Hashable], support: Array) -> Array:
    """The selected names; integers if all are positions."""
    is_positions = all(isinstance(name, int) for name in names)
    return np.array(names, dtype=int if is_positions else object)[support]


@cache
def versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "scikit-learn", "pandas", "numba")
    found = {name: metadata.version(name) for name in packages}
    return {"rankr": __version__, "python": platform.python_version(), **found}
