"""Quick checks of what a selection rests on. Each returns its doubt, with what to do, or None.

Together they should doubt under 5% of clean tables, so each one's test is strict.
"""

from typing import Any

import numpy as np

from rankr._support.doubt import Doubt, without_superseded
from rankr.doubts import (
    columns,
    composites,
    curves,
    dependence,
    fit,
    hazards,
    mimics,
    relatives,
    resampling,
    rows,
    sex,
    values,
)
from rankr.doubts.case import Case
from rankr.doubts.designs import undeclared
from rankr.files.dataset import Dataset
from rankr.files.genetics.alignment import Summary
from rankr.procedure import Outcome, Procedure

_CHECKS = (
    relatives.related,
    resampling.copied,
    resampling.interpolated,
    rows.repeating_identifier,
    rows.serial,
    rows.resembling,
    values.missing_codes,
    values.wild_values,
    fit.far_out_response,
    columns.restating,
    columns.telling_gaps,
    dependence.dependent,
    composites.composite,
    hazards.changing,
    curves.too_fine,
    curves.even_link,
    curves.curved,
)


def doubts_about(
    source: Dataset | Summary, procedure: Procedure, response: Any, outcome: Outcome, level: float
) -> list[Doubt]:
    """Gather the doubts of the reader, the procedure and the checks, less the redundant ones."""
    design, evidence = procedure.design, outcome.evidence
    found = [*source.doubts, *outcome.doubts]
    found += filter(None, [fit.lopsided(evidence), fit.unsettled(design, evidence, level)])
    if (table := design.table_for_checks) is not None and isinstance(source, Dataset):
        analysis = bool(design.variants), level, outcome.settings.prespecified
        case = Case(table, response, procedure.model, evidence, *analysis)
        with np.errstate(all="ignore"):  # units near the ends of a float's range raise no doubt
            found += filter(None, (check(case) for check in _CHECKS))
            found += filter(None, [curves.lacking_rows(case, outcome.lacking_rows)])
            found += filter(None, [sex.unadjusted(case, design, source.X)])
            found += mimics.standing_in(case)
            found += undeclared(source, table.sample, response)
    return without_superseded(each for each in found if each.code not in procedure.allows_for)
