"""Run every check, and show what they found."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rankr._support.atomic import write_atomically
from rankr._support.notices import silencing
from rankr._support.progress import progress
from rankr._support.wording import counted
from rankr.driver import versions
from rankr.errors import InputError, MissingDependencyError, RankrWarning
from rankr.r.bridge import RError
from rankr.r.diagnosis import require
from rankr.report import markup, text
from rankr.report.spreadsheet import guarded_csv
from rankr.validation import fitters, knockoffs, model, posterior, tests
from rankr.validation.check import Check
from rankr.validation.data import Data, built_in, of_user

CHECKS = (*knockoffs.CHECKS, *fitters.CHECKS, *tests.CHECKS, *posterior.CHECKS, *model.CHECKS)
AGREES, DISAGREES, NOT_CHECKED = "agrees", "DISAGREES", "not checked"
SUFFIXES = (".html", ".csv", ".txt")
_SCOPE = (
    "Agreement shows that rankr computes what these packages do. It does not show that a method's "
    "assumptions suit your data, which is what `rankr audit` is for."
)


@dataclass(frozen=True)
class Validation:
    """What ``validate`` found.

    Attributes
    ----------
    table : DataFrame
        By check: the ``package`` and its ``version``, the ``data``, the ``difference`` with its
        ``measure`` and ``bound``, the ``verdict``, and the ``reason`` if it has no figure.
    versions : mapping
        Of rankr, Python, R and what they used.
    """

    table: pd.DataFrame
    versions: Mapping[str, str]

    @property
    def disagrees(self) -> bool:
        return bool((self.table["verdict"] == DISAGREES).any())

    @property
    def is_complete(self) -> bool:
        return not (self.table["verdict"] == NOT_CHECKED).any()

    def to_csv(self) -> str:
        """Return the table as CSV."""
        return guarded_csv(self.table.reset_index(), ())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a report, as .html, .csv or .txt."""
        writers = dict(zip(SUFFIXES, (self._page, self.to_csv, self.__str__), strict=True))
        if (suffix := Path(path).suffix.lower()) not in writers:
            raise InputError(f"A validation's report must end in {', '.join(SUFFIXES)}.")
        write_atomically(path, writers[suffix]())

    def __str__(self) -> str:
        software = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        lines = [*self._outcome(), _SCOPE, f"With {software}."]
        return "\n".join([*text.aligned(self._cells()), "", *map(text.wrapped, lines)])

    def _outcome(self) -> list[str]:
        counts = self.table["verdict"].value_counts()
        headline = (
            f"Of {counted(len(self.table), 'check')}, {counts.get(AGREES, 0)} agree with R, "
            f"{counts.get(DISAGREES, 0)} disagree and {counts.get(NOT_CHECKED, 0)} could not run."
        )
        reasons = self.table["reason"][self.table["reason"] != ""].value_counts(sort=False)
        notes = [f"{counted(count, 'check')}: {reason}" for reason, count in reasons.items()]
        return [headline, *notes]

    def _cells(self) -> pd.DataFrame:
        table = self.table
        cells = {
            "check": table.index,
            "package": (table["package"] + " " + table["version"]).str.strip(),
            "data": table["data"],
            "difference": [
                "" if math.isnan(each) else f"{each:.1e}" if each else "0"
                for each in table["difference"]
            ],
            "bound": [f"{each:g}" for each in table["bound"]],
            "verdict": table["verdict"],
        }
        return pd.DataFrame(cells)

    def _page(self) -> str:
        measures = self.table.reset_index().groupby("measure", sort=False)["check"].agg("; ".join)
        meanings = [(names, f"{each[0].upper()}{each[1:]}.") for each, names in measures.items()]
        sections = {
            "What each difference is": markup.pairs(meanings),
            "Software": markup.pairs(self.versions.items()),
        }
        headline, *more = self._outcome()
        top = markup.outcome(headline) + "".join(map(markup.prose, [*more, _SCOPE]))
        return markup.page("rankr against R", top + markup.table(self._cells(), ""), sections)


def validate(
    X: Any = None, y: Any = None, *, family: str = "auto", verbose: bool = False
) -> Validation:
    """Run each part of rankr beside the R package that is its reference, on the same input.

    Parameters
    ----------
    X : array, data frame or None
        Your own features; by default, simulated ones. At most 1,000 rows are used, and for each
        check as many columns as suit it.
    y : array or None
        Your own response, for the checks of its family. The others get one that is simulated.
    family : str
        As for ``rankr.RankSelector``.
    verbose : bool
        Show progress on standard error.

    Returns
    -------
    Validation
        It prints as a table. A check whose package is absent is listed as not checked.

    Examples
    --------
    >>> from rankr.r import validate
    >>> validate().disagrees
    False
    """
    if X is None and y is not None:
        raise InputError("To validate on your own y, give X too.")
    data, found = built_in() if X is None else of_user(X, y, family), dict(versions())
    rows = [run(each, data, found) for each in progress(CHECKS, len(CHECKS), "Checks", verbose)]
    return Validation(pd.DataFrame(rows).set_index("check"), found)


def run(check: Check, data: Data, found: dict[str, str]) -> dict[str, Any]:
    """Run a check, and return its row of the table. The versions it used are added to ``found``."""
    row = {"check": check.name, "package": check.packages[0], "version": "", "data": ""}
    figures = {"difference": math.nan, "measure": check.measure, "bound": check.bound}
    try:
        found |= require(*check.packages)
        row["version"] = found[check.packages[0]]
        with silencing(RankrWarning):
            figures["difference"], row["data"] = check.run(data)
    except MissingDependencyError as error:
        return row | figures | {"verdict": NOT_CHECKED, "reason": str(error)}
    except (RError, InputError) as error:  # the user's data may not suit a check, but ours do
        verdict = DISAGREES if data.is_built_in else NOT_CHECKED
        return row | figures | {"verdict": verdict, "reason": str(error)}
    agrees = figures["difference"] <= check.bound  # type: ignore[operator]
    return row | figures | {"verdict": AGREES if agrees else DISAGREES, "reason": ""}
