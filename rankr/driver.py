"""The one path from a source to a result, which every fit takes.

source → checked design → procedure → evidence → fitted model → doubts → result
"""

import platform
from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from typing import Any

import pandas as pd

from rankr._support.memo import Memo
from rankr._support.notices import holding, with_notes
from rankr._support.parallel import Workers, as_threads
from rankr._support.progress import phase
from rankr._support.seed import resolve_seed
from rankr._support.types import Array
from rankr._support.version import __version__
from rankr.design.checks import cells_of, row_labels
from rankr.design.design import CheckedDesign, Design
from rankr.design.response import Response, from_frame, response_frame
from rankr.design.roles import strata_notes
from rankr.doubts import doubts_about
from rankr.effects import describe, effects_at
from rankr.effects.marginal import marginal_p_values
from rankr.effects.model.fitted import FittedModel
from rankr.effects.model.records import Variant
from rankr.effects.table import Effects
from rankr.files.dataset import Dataset
from rankr.files.genetics.alignment import Summary
from rankr.findings import Findings, curves_of
from rankr.procedure import Outcome, Procedure
from rankr.result import Result
from rankr.settings import Settings

Source = Dataset | Summary  # a Dataset's X is a table, or genotypes on disk

_FITS_MODELS = ContextVar("fits_models", default=True)


class Method:
    """These steps are all that differs between the procedures."""

    fdr: float
    random_state: Any
    family = "auto"
    n_jobs: int | None = None
    verbose = False

    def check_design(
        self, source: Source, seed: int, answered: Array | None = None
    ) -> CheckedDesign:
        """Check the settings and the source, so that a mistake shows before any long work.

        ``answered`` marks the rows that have a response, and the seed fixes how gaps are filled.
        """
        raise NotImplementedError

    def check_response(self, response: Response, design: Design) -> list[str]:
        """Raise if the response does not suit the model, and return notes on how it is fitted."""
        return []

    def prepare(self, design: Any, seed: int) -> Procedure:
        """Return the procedure for this checked design, having done all that X alone decides."""
        raise NotImplementedError

    def caution(self, design: CheckedDesign) -> None:
        """Give notice of anything that the settings cannot do on this design."""


def fit(method: Method, source: Source, memo: Memo | None = None) -> Result:
    """Fit a selector to any source. The responses of one X, selector and seed may share a memo."""
    with as_threads(method.n_jobs, cells_of(getattr(source, "X", None))):
        result, notices = with_notes(partial(_steps, method, source, memo or Memo()))
    return with_reading(result, source, notices)


def select_and_fit(method: Method, data: Dataset) -> tuple[list[tuple[Hashable, ...]], FittedModel]:
    """Return only the discoveries and their model, as a fold of a cross-validation needs them."""
    with as_threads(method.n_jobs, cells_of(data.X)):
        _, procedure, response, outcome, _ = _examined(method, data, Memo())
        model = effects_at(procedure, response, outcome, method.fdr, procedure.form).model
    assert model is not None
    design = procedure.design
    return Findings(design.names, design.units, outcome.evidence, method.fdr).discoveries, model


def without_models() -> AbstractContextManager[object]:
    """Fit no model and give no effects, for a caller that needs only the selections."""
    return holding(_FITS_MODELS, False)


def checked(
    method: Method, source: Source, seed: int, memo: Memo | None = None
) -> tuple[Any, Any, list[str]]:
    """Return the checked design and any response, with notes on how that is fitted."""
    if isinstance(source, Summary):
        return method.check_design(source, seed), None, []
    design, y = _design_and_y(method, source, seed, memo or Memo())
    response, notes = _response(method, y, design.table_for_checks)
    return design.refined_for(response), response, notes


def _examined(
    method: Method, source: Source, memo: Memo
) -> tuple[int, Procedure, Any, Outcome, list[str]]:
    """Return the seed, the procedure, the response, its evidence and the notes so far."""
    seed, verbose = resolve_seed(method.random_state), method.verbose
    with phase("Checking the data", verbose):
        design, response, notes = checked(method, source, seed, memo)
    with phase("Modelling the features", verbose):
        procedure = memo.get("procedure", design.key, partial(method.prepare, design, seed))
        method.caution(procedure.design)  # which has any groups that the procedure formed
    with phase(_fitting(procedure), verbose):
        outcome = procedure.examine(response, seed, Workers(method.n_jobs, verbose))
    return seed, procedure, response, outcome, notes


def _steps(method: Method, source: Source, memo: Memo) -> Result:
    seed, procedure, response, outcome, notes = _examined(method, source, memo)
    design, effects = procedure.design, None
    if _FITS_MODELS.get():
        with phase("Fitting the discoveries", method.verbose):
            effects = describe(procedure, response, outcome, method.fdr)
    with phase("Checking the result", method.verbose):
        marginal = marginal_p_values(design, response, outcome.marginal_z)
        doubts = doubts_about(source, procedure, response, outcome, method.fdr)

    settings = procedure.settings | Settings(seed=seed) | design.settings
    settings |= response.settings if response else Settings()
    result = Result(
        features=design.names,
        units=design.units,
        evidence=outcome.evidence,
        fdr=method.fdr,
        groups=design.labels,
        variants=design.variants,
        conditional_effects=outcome.effects,
        marginal_p_values=marginal,
        marginal_effects=outcome.marginal_effects,
        doubts=doubts,
        notes=(*design.notes, *notes, *outcome.notes),
        settings=settings | outcome.settings,
        versions=versions() | procedure.versions(),
    )
    return result if effects is None else _with_effects(result, effects)


def _with_effects(result: Result, effects: Effects) -> Result:
    return replace(
        result,
        fitted_model=effects.model,
        curves=curves_of(effects.model),
        effects=effects.table,
        feature_notes=tuple(effects.notes),
        contrasts=tuple(effects.contrasts),
        profiles=effects.profiles,
        linkage=tuple(effects.linkage),
        refits=tuple(effects.refits),
        settings=result.recorded | effects.settings,
    )


def _design_and_y(method: Method, data: Dataset, seed: int, memo: Memo) -> tuple[Any, pd.DataFrame]:
    """Check the design of the rows that have a response, and return it with the columns of y."""
    labels = row_labels(data.X)
    y = response_frame(data.y, data.X, len(labels))
    answered = y.notna().to_numpy().all(axis=1)
    entry = y.iloc[:, 0].set_axis(labels) if y.shape[1] == 3 else None
    data = replace(data, y=y.set_axis(labels), entry=entry)
    check = partial(method.check_design, data, seed, answered)
    if data.cluster is not None:  # y tells whether clusters are matched sets, so nothing is shared
        return check(), y
    return memo.get("design", answered.tobytes(), check), y


def _response(method: Method, y: pd.DataFrame, table: Any) -> tuple[Response, list[str]]:
    """Check y in the rows that were kept. Return the response, and notes on how it is fitted."""
    response = from_frame(y[table.sample.kept], method.family)
    notes = [*response.notes, *method.check_response(response, table)]
    return response, notes + strata_notes(response, table.all_rows.of(response))


def with_reading(result: Result, source: Source, notices: Sequence[str] = ()) -> Result:
    """Record what the reader did to the source, and list the doubts and then each note once."""
    notes = dict.fromkeys([*result.doubts, *source.notes, *result.notes, *notices])
    settings = result.recorded
    if isinstance(source, Dataset):
        dropped = Settings(n_dropped=source.dropped + settings.n_dropped)
        settings = settings | source.changes | dropped.without_blanks()
    model = _as_read(result.fitted_model, settings, source)
    refits = [each._replace(model=_as_read(each.model, settings, source)) for each in result.refits]
    return replace(
        result, notes=tuple(notes), settings=settings, fitted_model=model, refits=tuple(refits)
    )


def _as_read(model: FittedModel | None, settings: Settings, source: Source) -> FittedModel | None:
    """Let the model take new rows as they stand in a file."""
    if model is None or not isinstance(source, Dataset) or not source.changes:
        return model
    alleles: dict[Hashable, Variant] = {
        name: Variant(*each) for name, each in (settings.adjusted_variants or {}).items()
    }
    variables = [
        each._replace(variant=alleles.get(each.name, each.variant)) for each in model.variables
    ]
    return replace(
        model,
        variables=tuple(variables),
        logged=tuple(settings.logged),
        log_ratios=tuple(source.X.select_dtypes("number")) if settings.log_ratios else (),
        is_response_logged=settings.response in settings.logged_responses,
    )


def _fitting(procedure: Procedure) -> str:
    if "gamsel" in procedure.versions():
        return "Fitting in R's gamsel (--backend python is far faster)"
    return "Fitting the response"


@cache
def versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "scikit-learn", "pandas", "numba")
    found = {name: metadata.version(name) for name in packages}
    return {"rankr": __version__, "python": platform.python_version(), **found}
