"""What the discoveries do to the response. Effects only describe, and never change a decision."""

from dataclasses import replace
from typing import Any

import numpy as np

from rankr._support.types import Array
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


def describe(procedure: Procedure, response: Any, outcome: Outcome, level: float) -> Effects:
    """Return the effects of the discoveries at this level, and the refits at the usual levels."""
    design, found = procedure.design, outcome.evidence.decide(level).discoveries
    own = _effects(design, response, outcome, found, has_profiles=True)
    fits = {frozenset(found): (level, own)}
    for other in USUAL_LEVELS:
        others = outcome.evidence.decide(other).discoveries
        if frozenset(others) not in fits:
            fits[frozenset(others)] = other, _effects(design, response, outcome, others, False)
    if isinstance(design, Design) and not found:
        prediction = predictability(design, procedure.model, response)
        own = replace(own, settings=own.settings | Settings(prediction=prediction))
    return replace(own, refits=_refits(fits))


def _effects(
    design: CheckedDesign,
    response: Response,
    outcome: Outcome,
    found: Discoveries,
    has_profiles: bool,
) -> Effects:
    if isinstance(design, SummaryDesign):
        return variants.given_effects(design, found)
    if isinstance(design, GenotypeDesign):
        return variants.effects_of_leads(design, response, found, outcome.components, has_profiles)
    assert isinstance(design, Design)
    if outcome.effects is None:
        effects = refitted_effects(design, response, found)
    else:
        effects = Effects(outcome.effects, outcome.effect_notes)
    return replace(
        with_feature_notes(effects, design),
        contrasts=contrasts(design, response, found, outcome.effects is not None),
        profiles=profiles(design, response, found) if has_profiles else {},
    )


def _refits(fits: dict[frozenset[tuple[int, ...]], tuple[float, Effects]]) -> list[Refit]:
    """Keep of each level's effects only the features at which the levels differ."""
    first, *others = (effects for _, effects in fits.values())
    differs = np.zeros(first.table.shape[1], bool)
    for each in others:
        differs |= ~np.isclose(each.table, first.table, 0, 0, equal_nan=True).all(axis=0)
    if not differs.any() and all(each.contrasts == first.contrasts for each in others):
        return []
    features = np.flatnonzero(differs).tolist()
    return [
        Refit(
            level,
            sorted(found),
            features,
            _plain(each.table[:, features]),
            [each.notes[j] for j in features],
            each.contrasts,
            each.settings,
        )
        for found, (level, each) in fits.items()
    ]


def _plain(table: Array) -> list[list[float | None]]:
    return np.where(np.isfinite(table), table, np.array(None)).tolist()
