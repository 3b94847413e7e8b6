"""Quick checks of what a selection rests on. Each returns its doubt, with what to do, or None.

Together they should doubt under 5% of clean tables, so each one's test is strict.
"""

from collections.abc import Callable

import numpy as np

from rankr.design.design import Design
from rankr.design.response import Response
from rankr.doubts import codes, columns, curves, dependence, fit, resampling, rows
from rankr.doubts.case import Case
from rankr.evidence import Evidence
from rankr.models import Model

_Check = Callable[[Case], str | None]
_RESAMPLED = (resampling.copied, resampling.interpolated)
_SWAMPING = (fit.far_out_response, columns.restating)
# Each check, in order, with those whose doubt it would only echo.
_CHECKS: dict[_Check, tuple[_Check, ...]] = {
    resampling.copied: (),
    resampling.interpolated: (resampling.copied,),
    rows.repeating_identifier: (),
    rows.serial: (*_RESAMPLED, rows.repeating_identifier),
    codes.missing_codes: (),
    fit.far_out_response: (),
    columns.restating: (),
    dependence.dependent: (),
    columns.telling_gaps: (),
    curves.curved: (*_RESAMPLED, *_SWAMPING, codes.missing_codes, dependence.dependent),
    rows.resembling: (*_RESAMPLED, *_SWAMPING, rows.repeating_identifier, rows.serial),
    fit.lopsided: (),
    fit.unsettled: (),
}


def doubts_about_response(
    design: Design, response: Response, model: Model, evidence: Evidence
) -> list[str]:
    """For a design whose columns only stand for those that were examined."""
    case = Case(design, response, model, evidence, 0.1)
    return list(filter(None, [codes.missing_codes(case), fit.far_out_response(case)]))


def doubts_about(
    design: Design, response: Response, model: Model, evidence: Evidence, level: float = 0.1
) -> list[str]:
    case = Case(design, response, model, evidence, level)
    found: dict[_Check, str] = {}
    for check, echoed in _CHECKS.items():
        if not found.keys().isdisjoint(echoed):
            continue
        with np.errstate(all="ignore"):  # units near the ends of a float's range raise no doubt
            doubt = check(case)
        if doubt:
            found[check] = doubt
    return list(found.values())
