"""The table of effects, which is read from the fitted model and from nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rankr._support.types import Array
from rankr.design.design import CheckedDesign, Design
from rankr.design.response import Response
from rankr.effects.model import inheritance
from rankr.effects.model.fitting import Fitted, Request, fitted
from rankr.effects.model.records import FEATURE, Shape, Variant
from rankr.effects.model.shapes import Effect
from rankr.effects.table import UNBOUNDED, Effects, class_note, contrast
from rankr.evidence import Discoveries
from rankr.settings import Settings

_ACTIONS = {
    inheritance.DOMINANT: "dominant: one or two copies against none",
    inheritance.RECESSIVE: "recessive: two copies against fewer",
    inheritance.UNCLEAR: "additive or dominant: too few have two copies to tell",
}


def variants_of(design: CheckedDesign, features: Sequence[int]) -> dict[Any, Variant]:
    """Return the place and the alleles of each of these features, if they are variants."""
    columns = [design.variants[name] for name in Variant._fields] if design.variants else []
    return {design.names[j]: Variant(*(each[j] for each in columns)) for j in features if columns}


def features_of(design: Design, response: Response, found: Discoveries) -> list[list[int]]:
    """Return each discovery's tested features. A fixed group starts with its likeliest."""
    rows, discoveries = design.all_rows, []
    y = None if design.labels is None else rows.by_least_squares(rows.of(response)).values
    for units in found:
        columns = np.concatenate([np.flatnonzero(design.unit == unit) for unit in units])
        if y is not None:
            columns = np.r_[columns[np.abs(y @ rows.X[:, columns]).argmax()], columns]
        discoveries.append(list(dict.fromkeys(design.feature[columns].tolist())))
    return discoveries


def model_effects(
    design: Design, y: Response, request: Request, tested: Effects | None = None
) -> Effects:
    """Fit the model, and put its effects in place of any that the procedure has ``tested``."""
    found = fitted(design, y, request)
    table = np.full((3, len(design.names)), np.nan) if tested is None else tested.table.copy()
    notes = [""] * len(design.names) if tested is None else list(tested.notes)
    for j in (j for features in request.discoveries for j in features):
        table[:, j], notes[j] = np.nan, ""
    contrasts = []
    for effect, (k, _) in zip(found.effects, found.model.tabled, strict=True):
        of_class = class_note(y.by_class(), k)
        j = found.model.variables[effect.shape.variable].position
        is_group = effect.shape.n_members > 1
        if len(effect.levels) > 2 or (is_group and (tested or design.labels)):
            contrasts += _contrasts(design.names[j], effect, of_class)
        if effect.intervals.shape[1] == 1 and design.has_one_effect[design.feature == j].all():
            table[:, j] = effect.intervals[:, 0]
        is_given = bool(np.isfinite(effect.intervals).all())
        parts = [_of_shape(effect.shape, is_given), of_class if is_given else UNBOUNDED]
        notes[j] = "; ".join(filter(None, parts))
    return Effects(table, notes, _settings(found), contrasts, model=found.model)


def in_features_of(design: CheckedDesign, effects: Effects, features: Array) -> Effects:
    """Place the effects of a few variants, which were fitted as a table, among all the others."""
    table, notes = np.full((3, len(design.names)), np.nan), np.array(design.feature_notes, object)
    table[:, features], notes[features] = (
        effects.table[:, : len(features)],
        effects.notes[: len(features)],
    )
    assert effects.model is not None
    variables = [
        each._replace(position=int(features[each.position])) if each.role == FEATURE else each
        for each in effects.model.variables
    ]
    model = replace(effects.model, n_features=len(design.names), variables=tuple(variables))
    return replace(effects, table=table, notes=notes.tolist(), model=model)


def _settings(found: Fitted) -> Settings:
    return Settings(effects_fitted="by ridge" if found.is_crowded else "jointly")


def _contrasts(name: Any, effect: Effect, of_class: str) -> list[Mapping[str, Any]]:
    reference, *levels = effect.levels or (None, None)
    return [
        contrast(name, level, reference, figures, of_class)
        for level, figures in zip(levels, effect.intervals.T, strict=True)
        if np.isfinite(figures).all()
    ]


def _of_shape(shape: Shape, has_effect: bool) -> str:
    if shape.inheritance:
        return _ACTIONS.get(shape.inheritance, shape.inheritance)
    if not shape.between:
        return ""
    low, high = shape.between
    digits = next((k for k in range(3, 15) if f"{low:.{k}g}" != f"{high:.{k}g}"), 15)
    ends = (f"{float(f'{each:.{digits}g}'):.15g}" for each in (low, high))
    return "curved: going from {} to {}".format(*ends) if has_effect else "curved"
