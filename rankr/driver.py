"""The one path from a source to a result, which every fit takes.

source → checked design → procedure → evidence → effects → doubts → result
"""

import platform
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from typing import Any

import pandas as pd

from rankr._support.memo import Memo
from rankr._support.notices import with_notes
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
from rankr.effects import describe
from rankr.effects.marginal import marginal_p_values
from rankr.files.dataset import Dataset
from rankr.files.genetics.alignment import Summary
from rankr.procedure import Procedure
from rankr.result import Result
from rankr.settings import Settings

Source = Dataset | Summary  # a Dataset's X is a table, or genotypes on disk


class Method:
    """A selector supplies these steps, which are all that differs between the procedures."""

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


def _steps(method: Method, source: Source, memo: Memo) -> Result:
    seed, verbose = resolve_seed(method.random_state), method.verbose
    with phase("Checking the data", verbose):
        notes: list[str] = []
        if isinstance(source, Summary):
            design, response = method.check_design(source, seed), None
        else:
            design, y = _design_and_y(method, source, seed, memo)
            response, notes = _response(method, y, design.table_for_checks)
            design = design.refined_for(response)
    with phase("Modelling the features", verbose):
        procedure = memo.get("procedure", design.key, partial(method.prepare, design, seed))
        design = procedure.design  # it has any groups that the procedure formed
        method.caution(design)
    with phase(_fitting(procedure), verbose):
        outcome = procedure.examine(response, seed, Workers(method.n_jobs, verbose))
    with phase("Checking the result", verbose):
        effects = describe(procedure, response, outcome, method.fdr)
        marginal = marginal_p_values(design, response, outcome.marginal_z)
        doubts = doubts_about(source, procedure, response, outcome, method.fdr)

    settings = procedure.settings | Settings(seed=seed) | design.settings
    settings |= response.settings if response else Settings()
    return Result(
        features=design.names,
        units=design.units,
        evidence=outcome.evidence,
        fdr=method.fdr,
        groups=design.labels,
        variants=design.variants,
        curves=outcome.curves,
        effects=effects.table,
        feature_notes=effects.notes,
        contrasts=effects.contrasts,
        profiles=effects.profiles,
        refits=effects.refits,
        marginal_p_values=marginal,
        doubts=doubts,
        notes=(*design.notes, *notes, *outcome.notes),
        settings=settings | outcome.settings | effects.settings,
        versions=versions() | procedure.versions(),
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
    return replace(result, notes=tuple(notes), settings=settings)


def _fitting(procedure: Procedure) -> str:
    if "gamsel" in procedure.versions():
        return "Fitting in R's gamsel (--backend python is far faster)"
    return "Fitting the response"


@cache
def versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "scikit-learn", "pandas", "numba")
    found = {name: metadata.version(name) for name in packages}
    return {"rankr": __version__, "python": platform.python_version(), **found}
