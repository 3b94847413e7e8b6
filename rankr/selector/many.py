"""One selector, and many responses."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

from rankr._support.notices import catching, with_warnings
from rankr._support.parallel import run_tasks
from rankr._support.progress import progress
from rankr._support.seed import resolve_seed
from rankr._support.wording import listed, quoted
from rankr.design.checks import as_frame, as_label, as_rows_of
from rankr.errors import InputError, RankrWarning
from rankr.files.genetics.genotypes import Genotypes
from rankr.result import Result
from rankr.results import Results
from rankr.selector.modelled import ModelSelector

_Name = str | int
_NO_MATTER = ("n_jobs", "verbose")


def fit_many(
    selector: ModelSelector,
    X: Any,
    Y: Any,
    *,
    n_jobs: int | None = None,
    folder: str | os.PathLike[str] | None = None,
    verbose: bool = False,
    **beside: Any,
) -> Results:
    """Fit a selector to each column of Y, and do once what depends on X alone.

    Each result is that of a fit to its response alone, with the same seed. So the FDR is held for
    each response, and not over all of them together.

    Parameters
    ----------
    selector : RankSelector, ConditionalSelector or PosteriorSelector
        It is not changed.
    X : array, data frame or genotypes of shape (n, p)
    Y : array or data frame of shape (n, n_responses)
        A gap costs only its own response that row.
    n_jobs : int or None
        Workers for the responses, on any back end of joblib, Dask included.
    folder : path or None
        Each result is saved here as it ends, and the same call takes up those that it finds.
    verbose : bool
        Show progress on standard error.
    **beside
        The other arguments of the selector's ``fit``, such as ``adjust``.

    Returns
    -------
    Results
        A ``Result`` by each response's name.

    Examples
    --------
    >>> from rankr import ConditionalSelector, fit_many
    >>> from rankr.datasets import load_diabetes
    >>> table, _ = load_diabetes()
    >>> X, Y = table[["age", "sex", "bmi"]], table[["bp", "s3"]]
    >>> sorted(fit_many(ConditionalSelector(), X, Y)["bp"].selected)
    ['age', 'bmi', 'sex']
    """
    if not isinstance(selector, ModelSelector):
        raise InputError("fit_many takes a selector first, and then X and Y.")
    rows = pd.DataFrame(index=X.index) if isinstance(X, Genotypes) else X
    Y = as_rows_of(rows, len(rows) if isinstance(X, Genotypes) else len(as_frame(X)), Y, "Y")
    Y = Y.rename(columns=as_label).set_axis(
        getattr(rows, "index", Y.index) if isinstance(rows, pd.DataFrame) else Y.index
    )
    if Y.columns.has_duplicates:
        raise InputError(
            f"Y has several columns named {listed(Y.columns[Y.columns.duplicated()])}."
        )
    saved = _Folder(folder, list(Y)) if folder is not None else None
    done: dict[_Name, Result | str] = dict(saved.results()) if saved else {}

    own = clone(selector).set_params(verbose=False)
    earlier = [each.settings["seed"] for each in done.values() if isinstance(each, Result)]
    own.random_state = (
        earlier[0] if earlier and own.random_state is None else resolve_seed(own.random_state)
    )
    fitter = _Fitter(own, X, Y, beside, _digest(own, X, beside) if saved else None)
    if saved:
        saved.require_same(fitter, done)

    # Responses with the same gaps follow each other, and the commonest gaps come first.
    gaps = pd.Series(
        {name: Y[name].isna().to_numpy().tobytes() for name in Y if name not in done}, dtype=object
    )
    names = [name for each in gaps.value_counts().index for name in gaps.index[gaps == each]]
    for name, result in progress(_fitted(fitter, names, n_jobs), len(names), "Responses", verbose):
        done[name] = result
        if saved and isinstance(result, Result):
            saved.add(name, result)

    results = {name: each for name in Y if isinstance(each := done[name], Result)}
    failures = {name: each for name in Y if isinstance(each := done[name], str)}
    if not results:
        raise InputError(next(iter(failures.values())))
    for name, cause in failures.items():
        warnings.warn(f"{quoted(name)} was not fitted: {cause}", RankrWarning, stacklevel=2)
    return Results(results, failures)


@dataclass
class _Fitter:
    selector: ModelSelector
    X: Any
    Y: pd.DataFrame
    beside: dict[str, Any]
    digest: str | None

    def __post_init__(self) -> None:
        self.selector._memory = {}

    def __call__(self, name: _Name) -> tuple[_Name, Result | str]:
        """A response that cannot be fitted gives the reason, and does not end the others."""
        selector = clone(self.selector)
        selector._memory = dict(self.selector._memory or {})
        if selector.missing == "error" and self.Y[name].isna().any() and not self._has_gaps():
            selector.missing = "drop"
        with catching() as caught:
            try:
                result = selector.fit(self.X, self.Y[name], **self.beside).result_
            except InputError as error:
                return name, str(error)
        self.selector._memory = selector._memory
        settings = {**result.settings, **({"inputs": self.inputs(name)} if self.digest else {})}
        return name, replace(result, notes=with_warnings(result.notes, caught), settings=settings)

    def inputs(self, name: _Name) -> str:
        """A digest of all that a response's result depends on."""
        return joblib.hash([self.digest, name, _content(self.Y[name])])

    def _has_gaps(self) -> bool:
        tables = [self.X, *self.beside.values()]
        return any(np.any(pd.isna(each)) for each in tables if each is not None)


def _fitted(fitter: _Fitter, names: list[_Name], n_jobs: int | None) -> Any:
    """The first is fitted here, so that the workers are sent what X alone decides."""
    yield from map(fitter, names[:1])
    if names[1:]:
        yield from run_tasks(fitter, names[1:], n_jobs, "Responses", False, ordered=False)


def _digest(selector: ModelSelector, X: Any, beside: dict[str, Any]) -> str:
    settings = {
        key: each for key, each in selector.get_params(deep=False).items() if key not in _NO_MATTER
    }
    given = {key: _content(each) for key, each in sorted(beside.items()) if each is not None}
    return joblib.hash([type(selector).__name__, repr(settings), _content(X), given])


def _content(values: Any) -> Any:
    """In a form whose hash does not depend on how it is stored."""
    if isinstance(values, Genotypes):
        return _content(values.variants), values.people.tolist(), _content(values.read(slice(0, 1)))
    if isinstance(values, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(values)
        return list(map(str, frame)), pd.util.hash_pandas_object(frame).to_numpy().tobytes()
    return np.ascontiguousarray(values) if isinstance(values, np.ndarray) else values


class _Folder:
    """An ordinary saved result for each response, named by a digest of the response's name."""

    def __init__(self, folder: str | os.PathLike[str], names: list[_Name]) -> None:
        self._folder = Path(folder).expanduser()
        self._paths = {name: self._folder / f"result-{joblib.hash(name)}.json" for name in names}
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {os.fspath(folder)!r}: {error.strerror}."
            ) from error

    def results(self) -> dict[_Name, Result]:
        return {name: Result.load(path) for name, path in self._paths.items() if path.exists()}

    def require_same(self, fitter: _Fitter, done: dict[_Name, Any]) -> None:
        for name, result in done.items():
            if result.settings.get("inputs") != fitter.inputs(name):
                raise InputError(
                    f"{str(self._folder)!r} holds a result for {quoted(name)} from other data or "
                    "settings. Use the same ones, or another folder."
                )

    def add(self, name: _Name, result: Result) -> None:
        result.save(self._paths[name])
