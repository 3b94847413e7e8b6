"""The results of several responses, and the ways to show and save them together."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from rankr._support.atomic import write_atomically
from rankr.errors import InputError
from rankr.report import html, many, saving, spreadsheet
from rankr.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERSION = 1


class Results(Mapping[Any, Result]):
    """This maps each response's name to its ``Result``, as ``fit_many`` returns them.

    Parameters
    ----------
    results : mapping
        By name.
    failures : mapping or None
        By name, why a response could not be fitted.

    Attributes
    ----------
    failures : dict

    Examples
    --------
    >>> from rankr import ConditionalSelector, fit_many
    >>> from rankr.datasets import load_diabetes
    >>> table, _ = load_diabetes()
    >>> X, Y = table[["age", "sex", "bmi"]], table[["bp", "s3"]]
    >>> list(fit_many(ConditionalSelector(), X, Y))
    ['bp', 's3']
    """

    def __init__(
        self, results: Mapping[Any, Result], failures: Mapping[Any, str] | None = None
    ) -> None:
        self._results = dict(results)
        self.failures = dict(failures or {})

    def __getitem__(self, response: Any) -> Result:
        return self._results[response]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def summary(self) -> pd.DataFrame:
        """Return a row for each response and feature."""
        return pd.concat({name: each.summary() for name, each in self.items()}, names=["response"])

    def plot(self) -> "Figure":
        """Draw a map of the discovered features by the responses."""
        from rankr.report.plots.many import by_response  # late, as matplotlib is slow to load

        return by_response(self)

    def to_csv(self) -> str:
        """Return the summary as CSV."""
        tables = {name: spreadsheet.with_contrasts(each) for name, each in self.items()}
        return spreadsheet.as_csv(pd.concat(tables, names=["response"]))

    def to_json(self) -> str:
        """Return all results as strict, versioned JSON."""
        head = {
            "format": saving.FORMAT_OF_MANY,
            "version": VERSION,
            "responses": list(self),
            "discoveries": [names for each in self.values() for names in each.discoveries],
            "discovery_responses": [name for name, each in self.items() for _ in each.discoveries],
            "doubts": many.doubts(self),
            "failures": list(self.failures.items()),
        }
        lines = "".join(f'"{key}": {json.dumps(value)},\n' for key, value in head.items())
        results = ",".join(each.to_json() for each in self.values())
        return f'{{\n{lines}"results": [{results}]\n}}\n'

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON that ``load`` reads."""
        write_atomically(path, self.to_json())

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        write_atomically(path, html.page_of_many(self))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Results":
        """Read what ``save`` wrote."""
        document, name = saving.read_document(path), repr(os.fspath(path))
        if not isinstance(document, dict) or document.get("format") != saving.FORMAT_OF_MANY:
            raise InputError(f"{name} is not a file that Results.save wrote.")
        if document.get("version") != VERSION:
            raise InputError(
                f"{name} has a format version that this rankr cannot read. Upgrade it."
            )
        try:
            documents = dict(zip(document["responses"], document["results"], strict=True))
            failures = dict(document["failures"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{name} is damaged. Save the results again.") from error
        found = {key: saving.from_document(each, name) for key, each in documents.items()}
        return Results({key: Result(**each.content()) for key, each in found.items()}, failures)

    def __str__(self) -> str:
        return many.text(self)

    def __repr__(self) -> str:
        count = sum(len(each.decision.discoveries) for each in self.values())
        return f"<Results: {count} discoveries for {len(self)} responses>"
