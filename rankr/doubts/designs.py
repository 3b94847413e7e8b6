"""Signs of a design that was not declared. Each doubt names the flag that declares it.

They look at a table as the user has it, since the telling column may have been left out of X.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.design.checks import LEAST_ROWS
from rankr.design.response import Response
from rankr.row_design import is_constant_within
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Counts
from rankr.solvers.regression import regress

MOST_COLUMNS = 1000  # the first so many are looked at
_BY_CHANCE = 1e-9  # that a column unrelated to the time is below it in every row
_NEARLY_ALL = 0.9
_EXPOSURE_SLOPES = (0.7, 1.3)  # of the log of the mean count, in the log of the column
_EXPOSURE_SHARE = 0.3  # of the deviance
_EXPOSURE_FINALISTS = 3
_LEAST_VARIABLES = 5  # in a long table. With fewer they may well be visits
_MOST_LONG_COLUMNS = 20
# For a doubt with these words, those of the other doubts that it explains.
_EXPLAINS = {
    "--entry": ("--exclude",),
    "--exposure": ("--exclude",),
    "--strata": ("--cluster",),
    "long form": ("--cluster",),
}


class Study(NamedTuple):
    table: pd.DataFrame
    response: Response
    settings: Mapping[str, Any]  # which name what was declared

    @property
    def numbers(self) -> pd.DataFrame:
        return self.table.select_dtypes("number").astype(float)


def entry_time(study: Study) -> str | None:
    if study.response.kind != "survival" or "entry" in study.settings:
        return None
    time, numbers = study.response.values, study.numbers
    is_before = (numbers.le(time, axis=0) | numbers.isna()).all() & (numbers.min() >= 0)
    for name, column in numbers.loc[:, is_before.to_numpy()].items():
        values = column.dropna().to_numpy()
        chances = 1 - np.searchsorted(np.sort(time), values) / len(time)
        is_other_end = np.mean(column.to_numpy() == time) > 1 - _NEARLY_ALL
        if np.log(chances).sum() < np.log(_BY_CHANCE) and not is_other_end:
            return (
                f"{quoted(name)} is below the time in every row, as a time of entry is. If rows "
                "were at risk only from then on, whatever drifts with it will be found falsely. "
                f"Declare it with --entry {name}, or as the first of three columns of y."
            )
    return None


def exposure(study: Study) -> str | None:
    if study.response.kind != "counts" or "offset" in study.settings:
        return None
    counts, numbers = study.response.values, study.numbers
    is_candidate = (numbers > 0).all() & (numbers.max() > numbers.min())
    is_candidate &= ~numbers.columns.isin(study.settings.get("adjust", ()))
    logs = np.log(numbers.loc[:, is_candidate.to_numpy()])
    order = np.argsort(-logs.corrwith(pd.Series(np.log1p(counts), logs.index)).to_numpy())
    for name, column in logs.iloc[:, order[:_EXPOSURE_FINALISTS]].items():
        if _grows_in_step(counts, column.to_numpy()):
            return (
                f"The count grows in step with {quoted(name)}. If that is the time or size that it "
                "arose from, whatever goes with it can be found falsely. Declare it with "
                f"--exposure {name}, or pass its log as offset."
            )
    return None


def _grows_in_step(counts: Array, logs: Array) -> bool:
    loss = Counts(counts)
    terms = np.array([np.ones(len(logs)), logs - logs.mean()])
    fit = regress(Likelihood(loss), terms, np.r_[loss.start(), 0])
    left, total = (loss.deviances(eta[None]).sum() for eta in (fit.quadratic.eta, loss.start()))
    least, most = _EXPOSURE_SLOPES
    return bool(least < fit.coef[1] < most and 1 - left / total > _EXPOSURE_SHARE)


def matched_sets(study: Study) -> str | None:
    if study.response.kind != "binary" or study.settings.keys() & {"strata", "cluster"}:
        return None
    for name, codes in _labels(study.table).items():
        if holds_one_case_each(codes, study.response.values):
            return (
                f"Each value of {quoted(name)} has one row of one outcome, as matched sets do. An "
                "analysis that ignores the matching is biased. Declare it with "
                f"--strata {name}, or as strata."
            )
    return None


def holds_one_case_each(codes: Array, y: Array) -> bool:
    sizes, cases = np.bincount(codes), np.bincount(codes, y)
    shares = [np.mean((count == 1) & (sizes > 1)) for count in (cases, sizes - cases)]
    return bool(max(shares) > _NEARLY_ALL)


def long_form(study: Study) -> str | None:
    """A row for each subject and variable, one column of values, and one response a subject."""
    table = study.table
    if table.shape[1] > _MOST_LONG_COLUMNS:
        return None
    variables = table.select_dtypes(exclude="number")
    for subject, codes in _labels(table).items():
        if not is_constant_within(study.response.values, codes):
            continue
        varying = study.numbers.groupby(codes).nunique().max() > 1
        for name, labels in variables.items():
            key = pd.factorize(labels)[0]
            is_crossed = not pd.Series(codes * (key.max() + 2) + key).duplicated().any()
            is_full = len(key) > (codes.max() + 1) * (key.max() + 1) / 2
            if varying.sum() == 1 and key.max() + 1 >= _LEAST_VARIABLES and is_crossed and is_full:
                return (
                    f"The table seems to be in long form, with a row for each {quoted(subject)} "
                    f"and {quoted(name)}. Declaring clusters does not mend that. Reshape it to a "
                    f"row for each {quoted(subject)} and a column for each {quoted(name)}, which "
                    f"holds its {quoted(varying.idxmax())}: pivot in pandas, or pivot_wider in R."
                )
    return None


def _labels(table: pd.DataFrame) -> dict[Any, Array]:
    """The codes of the columns that could name subjects or sets."""
    found = {}
    for name, column in table.items():
        if column.dtype.kind == "f" and (column.head(LEAST_ROWS) % 1).any():
            continue
        codes = pd.factorize(column)[0]
        if codes.min() >= 0 and LEAST_ROWS <= codes.max() + 1 < len(codes) * _NEARLY_ALL:
            found[name] = codes
    return found


CHECKS = (entry_time, exposure, matched_sets, long_form)


def undeclared(table: pd.DataFrame, response: Response, settings: Mapping[str, Any]) -> list[str]:
    study = Study(table.iloc[:, :MOST_COLUMNS], response, settings)
    with np.errstate(all="ignore"):
        return list(filter(None, (check(study) for check in CHECKS)))


def without_echoes(doubts: list[str], found: list[str]) -> list[str]:
    """Those ``found`` here, then the other doubts, less any whose advice would then mislead."""
    signs = [sign for sign in _EXPLAINS if any(sign in each for each in found)]
    echoes = [words for sign in signs for words in _EXPLAINS[sign]]
    kept = [each for each in doubts if not any(words in each for words in echoes)]
    return list(dict.fromkeys([*found, *kept]))
