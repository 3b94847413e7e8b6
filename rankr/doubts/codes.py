"""Numbers such as −999 that stand for a missing value."""

from collections.abc import Hashable

import numpy as np

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import listed
from rankr.doubts.case import Case

_CODES = np.array([-9, -99, -999, -9999, -99999, -88, -888, 99, 999, 9999, 99999, 888, 8888])
_DIGITS = 6  # that survive standardising a column and undoing it
# How far a code must lie from the other values: as a share of their range, if it is positive or
# negative, and in their units, if it is the only negative value.
_GAP_OF_POSITIVE = 1.0
_GAP_OF_NEGATIVE = 0.6
_GAP_OF_ONLY_NEGATIVE = 2


def missing_codes(case: Case) -> Doubt | None:
    names_by_code: dict[int, list[Hashable]] = {}
    for name, values in _suspects(case):
        code = code_in(values.round(_DIGITS))
        if code is not None:
            names_by_code.setdefault(code, []).append(name)
    if not names_by_code:
        return None
    where = [f"{code} in {listed(dict.fromkeys(names))}" for code, names in names_by_code.items()]
    names = [name for each in names_by_code.values() for name in each]
    is_general = not set(names) <= set(case.design.names)  # it is in y or in a covariate
    flags = " ".join(f"--na={code}" for code in names_by_code)
    return Doubt(
        Code.MISSING_CODE,
        f"What looks like a code for a missing value was kept as a number: {'; '.join(where)}. "
        f"If it is one, make it missing ({flags}).",
        () if is_general else names,
    )


def code_in(values: Array) -> int | None:
    """Return a usual code that lies at one end of the values, far from the rest."""
    for code in _CODES[np.isin(_CODES, [values.min(), values.max()])].tolist():
        rest = values[values != code]
        if not len(rest) or not np.ptp(rest):
            continue
        gap = np.abs(rest - code).min()
        is_far = gap > np.ptp(rest) * (_GAP_OF_NEGATIVE if code < 0 else _GAP_OF_POSITIVE)
        is_only_negative = code < 0 <= rest.min() and gap > _GAP_OF_ONLY_NEGATIVE
        if is_far or is_only_negative:
            return code
    return None


def _suspects(case: Case) -> list[tuple[Hashable, Array]]:
    """Return the columns that end in a code, a numeric response, and the covariates, by name."""
    design = case.design
    ends = design.location + design.scale * np.array([design.X.min(axis=0), design.X.max(axis=0)])
    ends_in_code = np.isin(ends.round(_DIGITS), _CODES).any(axis=0)
    columns = np.flatnonzero(ends_in_code)
    suspects = list(zip(map(case.name, columns.tolist()), design.measured(columns), strict=True))
    if not case.response.levels:
        suspects.append((case.response.name or "y", case.response.values))
    if design.covariates is not None:
        suspects += [("a covariate", values) for values in design.covariates.linear.T]
    return suspects
