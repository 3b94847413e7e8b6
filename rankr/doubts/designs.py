"""Signs of a design that was not declared. Each doubt names the flag that declares it.

They look at a table as the user has it, since the telling column may have been left out of X.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.design.checks import LEAST_ROWS, as_frame
from rankr.design.response import Response
from rankr.design.sample import Sample
from rankr.files.dataset import Dataset
from rankr.files.genetics.genotypes import Genotypes
from rankr.row_design import is_constant_within
from rankr.settings import Settings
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


class Study(NamedTuple):
    table: pd.DataFrame
    response: Response
    settings: Settings  # which name what was declared

    @property
    def numbers(self) -> pd.DataFrame:
        return self.table.select_dtypes("number").astype(float)


def entry_time(study: Study) -> Doubt | None:
    if not study.response.family.is_survival or study.settings.entry:
        return None
    time, numbers = study.response.values, study.numbers
    is_before = (numbers.le(time, axis=0) | numbers.isna()).all() & (numbers.min() >= 0)
    for name, column in numbers.loc[:, is_before.to_numpy()].items():
        values = column.dropna().to_numpy()
        chances = 1 - np.searchsorted(np.sort(time), values) / len(time)
        is_other_end = np.mean(column.to_numpy() == time) > 1 - _NEARLY_ALL
        if np.log(chances).sum() < np.log(_BY_CHANCE) and not is_other_end:
            return Doubt(
                Code.ENTRY_TIME,
                f"{quoted(name)} is below the time in every row, as a time of entry is. If rows "
                "were at risk only from then on, whatever drifts with it will be found falsely. "
                f"Declare it with --entry {name}, or as the first of three columns of y.",
                [name],
            )
    return None


def exposure(study: Study) -> Doubt | None:
    if not study.response.family.is_count or study.settings.offset:
        return None
    counts, numbers = study.response.values, study.numbers
    is_candidate = (numbers > 0).all() & (numbers.max() > numbers.min())
    is_candidate &= ~numbers.columns.isin(study.settings.adjust)
    logs = np.log(numbers.loc[:, is_candidate.to_numpy()])
    order = np.argsort(-logs.corrwith(pd.Series(np.log1p(counts), logs.index)).to_numpy())
    for name, column in logs.iloc[:, order[:_EXPOSURE_FINALISTS]].items():
        if _grows_in_step(counts, column.to_numpy()):
            return Doubt(
                Code.EXPOSURE,
                f"The count grows in step with {quoted(name)}. If that is the time or size that it "
                "arose from, whatever goes with it can be found falsely. Declare it with "
                f"--exposure {name}, or pass its log as offset.",
                [name],
            )
    return None


def _grows_in_step(counts: Array, logs: Array) -> bool:
    loss = Counts(counts)
    terms = np.array([np.ones(len(logs)), logs - logs.mean()])
    fit = regress(Likelihood(loss), terms, np.r_[loss.start(), 0])
    left, total = (loss.deviances(eta[None]).sum() for eta in (fit.quadratic.eta, loss.start()))
    least, most = _EXPOSURE_SLOPES
    return bool(least < fit.coef[1] < most and 1 - left / total > _EXPOSURE_SHARE)


def matched_sets(study: Study) -> Doubt | None:
    if not study.response.family.is_binary or study.settings.strata or study.settings.cluster:
        return None
    for name, codes in _labels(study.table).items():
        if holds_one_case_each(codes, study.response.values):
            return Doubt(
                Code.MATCHED_SETS,
                f"Each value of {quoted(name)} has one row of one outcome, as matched sets do. An "
                "analysis that ignores the matching is biased. Declare it with "
                f"--strata {name}, or as strata.",
                [name],
            )
    return None


def holds_one_case_each(codes: Array, y: Array) -> bool:
    sizes, cases = np.bincount(codes), np.bincount(codes, y)
    shares = [np.mean((count == 1) & (sizes > 1)) for count in (cases, sizes - cases)]
    return bool(max(shares) > _NEARLY_ALL)


def long_form(study: Study) -> Doubt | None:
    """Look for a row for each subject and variable, with one column of values and one y each."""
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
                return Doubt(
                    Code.LONG_FORM,
                    f"The table seems to be in long form, with a row for each {quoted(subject)} "
                    f"and {quoted(name)}. Declaring clusters does not mend that. Reshape it to a "
                    f"row for each {quoted(subject)} and a column for each {quoted(name)}, which "
                    f"holds its {quoted(varying.idxmax())}: pivot in pandas, or pivot_wider in R.",
                    [subject, name],
                )
    return None


def _labels(table: pd.DataFrame) -> dict[Any, Array]:
    """Return the codes of the columns that could name subjects or sets."""
    found = {}
    for name, column in table.items():
        if column.dtype.kind == "f" and (column.head(LEAST_ROWS) % 1).any():
            continue
        codes = pd.factorize(column)[0]
        if codes.min() >= 0 and LEAST_ROWS <= codes.max() + 1 < len(codes) * _NEARLY_ALL:
            found[name] = codes
    return found


def undeclared(data: Dataset, sample: Sample, response: Response) -> list[Doubt]:
    """Run each check with the file's unused columns beside X, and then on X alone."""
    is_table = not isinstance(data.X, Genotypes)  # no variant is a time, an exposure or a label
    tables = [as_frame(data.X).iloc[:, :MOST_COLUMNS].reset_index(drop=True)] if is_table else []
    if data.others is not None and data.others.size and len(data.others) == len(sample.kept):
        tables.insert(0, pd.concat([data.others.reset_index(drop=True), *tables], axis=1))
    studies = [Study(table[sample.kept], response, sample.settings) for table in tables]
    checks = entry_time, exposure, matched_sets, long_form
    first_found = (next(filter(None, map(check, studies)), None) for check in checks)
    return list(filter(None, first_found))
