"""One selector, and many responses."""

import hashlib
import os
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

from rankr import driver
from rankr._support.memo import Memo
from rankr._support.notices import silencing, warn
from rankr._support.parallel import Workers, run_tasks
from rankr._support.progress import progress
from rankr._support.seed import resolve_seed
from rankr._support.wording import listed, quoted
from rankr.design.checks import as_label, as_rows_of, row_labels
from rankr.errors import InputError, RankrWarning
from rankr.files.dataset import Dataset
from rankr.files.genetics.genotypes import Genotypes
from rankr.result import Result
from rankr.results import Results
from rankr.selector.modelled import ModelSelector
from rankr.settings import Settings

_Name = str | int
_Path = str | os.PathLike[str] | None
_KINSHIP_ROWS = 100  # variants, which are enough to tell one kinship from another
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
    return fit_each(selector, Dataset(X, Y), beside, Workers(n_jobs, verbose), folder)


def fit_each(
    selector: ModelSelector, data: Dataset, beside: dict[str, Any], workers: Workers, folder: _Path
) -> Results:
    """Run the driver on each column of ``data.y``. ``fit_many`` describes the other arguments."""
    labels = row_labels(data.X)
    Y = as_rows_of(data.X, len(labels), data.y, "Y").rename(columns=as_label)
    if isinstance(data.X, pd.DataFrame | Genotypes):
        Y = Y.set_axis(labels)
    if Y.columns.has_duplicates:
        raise InputError(
            f"Y has several columns named {listed(Y.columns[Y.columns.duplicated()])}."
        )
    saved = _Folder(folder, list(Y)) if folder is not None else None
    done: dict[_Name, Any] = dict(saved.results) if saved else {}

    own = clone(selector).set_params(verbose=False)
    earlier = [each.recorded.seed for each in done.values()]
    is_resumed = earlier and own.random_state is None
    own.random_state = earlier[0] if is_resumed else resolve_seed(own.random_state)
    digest = _digest(own, data.X, beside) if saved else None
    calls = _digest_of_calls(data.X) if saved and isinstance(data.X, Genotypes) else None
    fitter = _Fitter(own, replace(data, y=Y), beside, digest, calls)
    if saved:
        saved.require_same(fitter)
        for name, result in saved.results.items():  # another reader may have made the data then
            doubts = tuple(dict.fromkeys([*result.doubts, *data.doubts]))
            done[name] = replace(result, doubts=doubts)

    # Responses with the same gaps follow each other, and the commonest gaps come first.
    patterns = {name: Y[name].isna().to_numpy().tobytes() for name in Y if name not in done}
    gaps = pd.Series(patterns, dtype=object)
    names = [name for each in gaps.value_counts().index for name in gaps.index[gaps == each]]
    fits = _fitted(fitter, names, workers.n_jobs)
    for name, result in progress(fits, len(names), "Responses", workers.verbose):
        done[name] = result
        if saved and isinstance(result, Result):
            saved.add(name, result)

    failures = {name: each for name in Y if isinstance(each := done[name], str)}
    results = {name: driver.with_reading(done[name], data) for name in Y if name not in failures}
    if not results:
        raise InputError(next(iter(failures.values())))
    for name, cause in failures.items():
        warn(f"{quoted(name)} was not fitted: {cause}")
    return Results(results, failures)


@dataclass(frozen=True)
class _Fitter:
    selector: ModelSelector
    data: Dataset  # with a column of y for each response
    beside: dict[str, Any]
    digest: str | None
    calls: str | None
    memo: Memo = field(default_factory=Memo)

    def __call__(self, name: _Name) -> tuple[_Name, Result | str]:
        """Return the response's result. If it cannot be fitted, return the reason instead."""
        selector, y = clone(self.selector), self.data.y[name]
        if selector.missing == "error" and y.isna().any() and not self._has_other_gaps():
            selector.missing = "drop"
        try:
            with silencing(RankrWarning):
                result = self._fit(selector, y)
        except InputError as error:
            return name, str(error)
        digests = Settings(inputs=self.digest and self.inputs(name), calls=self.calls)
        return name, replace(result, settings=result.recorded | digests.without_blanks())

    def _fit(self, selector: ModelSelector, y: pd.Series) -> Result:
        """Fit without the reader's notes, which a folder does not keep."""
        if not type(selector).fit.__module__.startswith("rankr."):  # a user's own fit must run
            return selector.fit(self.data.X, y, **self.beside).result_
        source = Dataset.of(self.data.X, y, **self.beside)
        source = replace(source, doubts=self.data.doubts, others=self.data.others)
        return driver.fit(selector, source, self.memo)

    def inputs(self, name: _Name) -> str:
        """Return a digest of all that a response's result depends on."""
        return joblib.hash([self.digest, name, _content(self.data.y[name])])

    def _has_other_gaps(self) -> bool:
        tables = [self.data.X, *self.beside.values()]
        return any(np.any(pd.isna(each)) for each in tables if each is not None)


def _fitted(fitter: _Fitter, names: list[_Name], n_jobs: int | None) -> Any:
    """Yield each fit. The first is made here, so that the workers are sent what X alone decides."""
    yield from map(fitter, names[:1])
    if names[1:]:
        yield from run_tasks(fitter, names[1:], Workers(n_jobs), "Responses", ordered=False)


def _digest(selector: ModelSelector, X: Any, beside: dict[str, Any]) -> str:
    parameters = selector.get_params(deep=False)
    settings = {key: each for key, each in parameters.items() if key not in _NO_MATTER}
    if not selector.prespecified:  # as in the folders that were saved before it was an argument
        settings.pop("prespecified", None)
    given = {key: _content(each) for key, each in sorted(beside.items()) if each is not None}
    return joblib.hash([type(selector).__name__, repr(settings), _content(X), given])


def _digest_of_calls(genotypes: Genotypes) -> str:
    """Digest all that a fit may read: the variants, the rest of their file, and any kinship."""
    digest = hashlib.blake2b(digest_size=16)
    if genotypes.genome is not None:
        genotypes = genotypes.with_the_rest_of_the_file()
    kinship = [genotypes.kinship(genotypes.people, _KINSHIP_ROWS)] if genotypes.kinship else []
    for block in chain(genotypes.in_blocks(), kinship):
        digest.update(np.nan_to_num(block, nan=-1).tobytes())
    return digest.hexdigest()


def _content(values: Any) -> Any:
    """Return the values such that their hash does not depend on how they are stored."""
    if isinstance(values, Genotypes):
        return _content(values.variants), values.people.tolist(), _content(values.read(slice(0, 1)))
    if isinstance(values, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(values)
        return list(map(str, frame)), pd.util.hash_pandas_object(frame).to_numpy().tobytes()
    return np.ascontiguousarray(values) if isinstance(values, np.ndarray) else values


class _Folder:
    """It holds an ordinary saved result for each response, named by a digest of its name."""

    def __init__(self, folder: str | os.PathLike[str], names: list[_Name]) -> None:
        self._folder = Path(folder).expanduser()
        self._paths = {name: self._folder / f"result-{joblib.hash(name)}.json" for name in names}
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {os.fspath(folder)!r}: {error.strerror}."
            ) from error
        paths = self._paths.items()
        self.results = {name: Result.load(path) for name, path in paths if path.exists()}

    def require_same(self, fitter: _Fitter) -> None:
        for name, result in self.results.items():
            # A result of release 0.3.0 has no digest of its calls.
            has_other_calls = result.recorded.calls not in (None, fitter.calls)
            if has_other_calls or result.recorded.inputs != fitter.inputs(name):
                raise InputError(
                    f"{str(self._folder)!r} holds a result for {quoted(name)} from other data or "
                    "settings. Use the same ones, or another folder."
                )

    def add(self, name: _Name, result: Result) -> None:
        result.save(self._paths[name])
