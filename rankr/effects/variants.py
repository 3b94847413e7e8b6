"""The effects of variants that are on disk, or that are known only by summary statistics."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from rankr._support.types import Array
from rankr.design.response import Response
from rankr.effects.model.fitting import Request
from rankr.effects.of_model import in_features_of, model_effects, variants_of
from rankr.effects.table import Effects
from rankr.evidence import Discoveries
from rankr.models.model import LINEAR
from rankr.settings import Settings
from rankr.sources.genotypes import GenotypeDesign
from rankr.sources.summary import SummaryDesign

_MARGIN = ndtri(0.975)


def effects_on_disk(
    design: GenotypeDesign, response: Response, found: Discoveries, components: Array | tuple[()]
) -> Effects:
    """Read the discovered variants, and fit them as a table with the principal components."""
    # The leads come first, so that a variant which repeats one of them is the one set aside.
    units = [each[0] for each in found] + [unit for each in found for unit in each[1:]]
    table = design.table(units, components) if units else design.table_for_checks
    column = {unit: j for j, unit in enumerate(units) if j in table.feature}
    discoveries = [
        own for each in found if (own := [column[unit] for unit in each if unit in column])
    ]
    features = np.flatnonzero(design.units >= 0)[units]
    alleles = variants_of(design, [*features, *np.flatnonzero(design.units < 0)])
    hidden = range(len(units), len(table.names)) if units else ()
    effects = model_effects(table, response, Request(discoveries, LINEAR, 0, alleles, hidden))
    settings = effects.settings | Settings(effect_components=len(hidden))
    return in_features_of(design, replace(effects, settings=settings), features)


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
