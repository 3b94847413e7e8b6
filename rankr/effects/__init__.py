"""What the discoveries do to the response. Effects only describe, and never change a decision."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rankr.design.design import CheckedDesign, Design
from rankr.design.response import Response
from rankr.effects import variants
from rankr.effects.contrasts import contrasts
from rankr.effects.prediction import predictability
from rankr.effects.profiles import profiles
from rankr.effects.refit import refitted_effects
from rankr.effects.table import Effects, with_feature_notes
from rankr.evidence import Discoveries, Refit
from rankr.procedure import Outcome, Procedure
from rankr.settings import Settings
from rankr.sources.genotypes import GenotypeDesign
from rankr.sources.summary import SummaryDesign

USUAL_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.5)
MOST_ROWS = 5000  # with more, other levels are refitted only after an empty selection


class _Fit(NamedTuple):
    level: float
    found: Discoveries
    effects: Effects


def describe(procedure: Procedure, response: Any, outcome: Outcome, level: float) -> Effects:
    """Return the effects of the discoveries at this level, and the refits at the usual levels."""
    design, found = procedure.design, outcome.evidence.decide(level).discoveries
    effects = _effects(design, response, outcome, found)
    fits = [_Fit(level, found, effects)]
    is_costly = design.table_for_checks is not None and len(design.table_for_checks.X) > MOST_ROWS
    for other in () if found and is_costly else USUAL_LEVELS:
        others = outcome.evidence.decide(other).discoveries
        if all(set(others) != set(fit.found) for fit in fits):
            fits.append(_Fit(other, others, _effects(design, response, outcome, others)))
    settings = effects.settings
    if isinstance(design, Design) and not found:
        settings |= Settings(prediction=predictability(design, procedure.model, response))
    shown = profiles(design, response, found)
    return replace(effects, settings=settings, profiles=shown, refits=_refits(fits))


def _effects(design: CheckedDesign, y: Response, outcome: Outcome, found: Discoveries) -> Effects:
    if isinstance(design, SummaryDesign):
        return variants.given_effects(design, found)
    if isinstance(design, GenotypeDesign):
        return variants.effects_of_leads(design, y, found, outcome.components)
    assert isinstance(design, Design)
    if outcome.effects is None:
        effects = refitted_effects(design, y, found)
    else:
        effects = Effects(outcome.effects, outcome.effect_notes)
    levels_and_groups = contrasts(design, y, found, are_conditional=outcome.effects is not None)
    return replace(with_feature_notes(effects, design), contrasts=levels_and_groups)


def _refits(fits: list[_Fit]) -> list[Refit]:
    """Keep of each level's effects only the features at which the levels differ."""
    first = fits[0].effects
    are_same = [np.isclose(fit.effects.table, first.table, 0, 0, equal_nan=True) for fit in fits]
    features = np.flatnonzero(~np.all(are_same, axis=(0, 1))).tolist()
    if not features and all(fit.effects.contrasts == first.contrasts for fit in fits):
        return []
    refits = []
    for level, found, each in fits:
        table, notes = each.table[:, features], [each.notes[j] for j in features]
        effects = np.where(np.isfinite(table), table, np.array(None)).tolist()
        refits.append(Refit(level, found, features, effects, notes, each.contrasts, each.settings))
    return refits
