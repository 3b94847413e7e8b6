"""The effects of variants that are on disk, or that are known only by summary statistics."""

import numpy as np
from scipy.special import ndtri

from rankr._support.types import Array
from rankr.design.response import Response
from rankr.effects.refit import refitted_effects
from rankr.effects.table import Effects
from rankr.evidence import Discoveries
from rankr.settings import Settings
from rankr.sources.genotypes import GenotypeDesign
from rankr.sources.summary import SummaryDesign

_MARGIN = ndtri(0.975)


def effects_of_leads(
    design: GenotypeDesign, response: Response, found: Discoveries, components: Array | tuple[()]
) -> Effects:
    """Read each discovery's first variant, and refit those as a table with the components."""
    effects, notes = np.full((3, len(design.names)), np.nan), np.array(design.feature_notes, object)
    settings = Settings(effects_fitted="jointly", effect_components=0)
    if leads := [units[0] for units in found]:
        table = design.table(leads, components)
        fit = refitted_effects(table, response, [(unit,) for unit in range(table.n_units)])
        features = np.flatnonzero(design.units >= 0)[leads]
        effects[:, features], notes[features] = fit.table[:, : len(leads)], fit.notes[: len(leads)]
        is_joint = fit.settings.effects_fitted == "jointly"
        settings = fit.settings | Settings(effect_components=len(components) if is_joint else 0)
    return Effects(effects, notes.tolist(), settings)


def given_effects(design: SummaryDesign, found: Discoveries) -> Effects:
    """Return the file's own effects. A fixed group has that of its member with the largest |z|."""
    variants = design.summary.variants
    margins = np.outer([0, -_MARGIN, _MARGIN], variants["error"])
    table, contrasts = variants["effect"].to_numpy() + margins, []
    for (unit,) in () if design.labels is None else found:
        lead = np.argmax(np.abs(design.summary.z) * (design.units == unit))
        figures = dict(zip(("effect", "lower", "upper"), table[:, lead].tolist(), strict=True))
        named = {"feature": design.names[lead], "level": None, "reference": None}
        contrasts.append(named | figures | {"response": ""})
    return Effects(table, design.feature_notes, Settings(effects_fitted="given"), contrasts)
