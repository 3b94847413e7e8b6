"""Values that are far from the rest: codes such as −999 for a missing value, and wild cells."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import counted, listed, quoted
from rankr.design.wild import wild_rows
from rankr.doubts.case import Case

_CODES = np.array(
    [-1, -9, -99, -999, -9999, -99999, -88, -888, -1000, 99, 999, 9999, 99999, 888, 8888]
)
_DIGITS = 6  # that survive standardising a column and undoing it
# How far a code must lie from the other values: as a share of their range, if it is positive or
# negative, and in their units, if it is the only negative value.
_GAP_OF_POSITIVE = 1.0
_GAP_OF_NEGATIVE = 0.6
_GAP_OF_ONLY_NEGATIVE = 2
_LEAST_REPEATS = 3  # of any other wild value, for it to be taken for a code


class _Column(NamedTuple):
    name: Hashable
    values: Array  # as measured


def missing_codes(case: Case) -> Doubt | None:
    names_by_code: dict[float, list[Hashable]] = {}
    response = [] if case.response.levels else [(case.response.name or "y", case.response.values)]
    for name, values in [*_features(case, _ending_in_a_code(case)), *response, *_covariates(case)]:
        if (code := code_in(values)) is not None:
            names_by_code.setdefault(code, []).append(name)
    if not names_by_code:
        return None
    where = [f"{code:.10g} in {listed(dict.fromkeys(own))}" for code, own in names_by_code.items()]
    flags = " ".join(f"--na={code:.10g}" for code in names_by_code)
    return Doubt(
        Code.MISSING_CODE,
        f"What looks like a code for a missing value was kept as a number: {'; '.join(where)}. "
        f"If it is one, make it missing ({flags}).",
        _subjects(case, [name for each in names_by_code.values() for name in each]),
    )


def wild_values(case: Case) -> Doubt | None:
    columns = [*_features(case, np.array(list(case.wild), int)), *_covariates(case)]
    wild = [each for each in columns if wild_rows(each.values).any() and not _has_code(each)]
    if not wild:
        return None
    name, values = wild[0]
    distances = np.abs(values - np.median(values))
    furthest = int(distances.argmax())
    others = f" So {'is' if len(wild) == 2 else 'are'} {listed(each.name for each in wild[1:])}."
    return Doubt(
        Code.WILD_VALUES,
        f"{quoted(name)} is far out in {counted(wild_rows(values).sum(), 'row')} "
        f"({values[furthest]:g} in {case.row(furthest)}).{others * (len(wild) > 1)} Such a value "
        "holds most of its column's variance, so a linear fit misses the column's effect, and can "
        "credit it to another. Correct a wrong value, or make it missing. For a real one, take "
        "logs (--log-columns).",
        _subjects(case, [each.name for each in wild]),
    )


def code_in(values: Array) -> float | None:
    """Return a usual code, or any repeated value, that lies at one end and far from the rest."""
    values = values.round(_DIGITS)
    for code in _CODES[np.isin(_CODES, [values.min(), values.max()])].tolist():
        rest = values[values != code]
        if not len(rest) or not np.ptp(rest):
            continue
        gap = np.abs(rest - code).min()
        is_far = gap > np.ptp(rest) * (_GAP_OF_NEGATIVE if code < 0 else _GAP_OF_POSITIVE)
        is_only_negative = code < 0 <= rest.min() and gap > _GAP_OF_ONLY_NEGATIVE
        if is_far or is_only_negative:
            return code
    wild = values[wild_rows(values)]
    return float(wild[0]) if len(wild) >= _LEAST_REPEATS and not np.ptp(wild) else None


def _has_code(column: _Column) -> bool:
    return code_in(column.values) is not None


def _ending_in_a_code(case: Case) -> Array:
    """Return the columns that have a usual code, or a wild value, at one end."""
    design = case.design
    ends = design.location + design.scale * np.array([design.X.min(axis=0), design.X.max(axis=0)])
    ends_in_code = np.isin(ends.round(_DIGITS), _CODES).any(axis=0)
    return np.union1d(np.flatnonzero(ends_in_code), list(case.wild)).astype(int)


def _features(case: Case, columns: Array) -> Iterator[_Column]:
    return map(_Column, map(case.name, columns.tolist()), case.design.measured(columns))


def _covariates(case: Case) -> list[_Column]:
    covariates = case.design.covariates
    if covariates is None:
        return []
    return [_Column(covariates.names[j], covariates.linear[:, j]) for j in covariates.numeric]


def _subjects(case: Case, names: list[Hashable]) -> list[Hashable]:
    """A fault in y or in a covariate concerns the study as a whole."""
    return names if set(names) <= set(case.design.names) else []
