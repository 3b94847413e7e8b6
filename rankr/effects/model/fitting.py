"""The steps from the discoveries to a fitted model and its effects."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.design.sizing import repeated_settings
from rankr.effects.model import baseline, columns
from rankr.effects.model.additive import Additive
from rankr.effects.model.fitted import FittedModel
from rankr.effects.model.index import IndexRegression, single_index
from rankr.effects.model.inheritance import recode_variants
from rankr.effects.model.pairs import select_pairs
from rankr.effects.model.records import OFFSET, Layout, Pair, Predictor, Variable, Variant
from rankr.effects.model.regression import Regression
from rankr.effects.model.shapes import Effect, Shapes
from rankr.effects.model.terms import of_columns
from rankr.models.model import ADDITIVE, SINGLE_INDEX, WITH_PAIRS


class Request(NamedTuple):
    """This says what to fit, by the features of one design.

    Attributes
    ----------
    discoveries : sequence of sequences
        The features of each discovery, with the one that stands for it first.
    level : float
        The FDR at which pairs are selected.
    variants : mapping
        The alleles of each feature or covariate that is a variant, by name.
    hidden : sequence
        Features that are only adjusted for, such as principal components.
    """

    discoveries: Sequence[Sequence[int]]
    form: str
    level: float
    variants: Mapping[Hashable, Variant]
    hidden: Sequence[int] = ()


class Fitted(NamedTuple):
    model: FittedModel
    effects: list[Effect]  # of each discovery, or of each indicator of a factor
    is_crowded: bool
    overdispersion: float  # of counts


def fitted(design: Design, response: Response, request: Request) -> Fitted:
    model, surfaces = _terms(design, response, request)
    form = _feasible(request.form, model)
    # Step 1: the curves, as fine as the residuals ask for.
    if form in (ADDITIVE, WITH_PAIRS):
        model.add_curves()
    model.add_surfaces(surfaces)
    model.fit()
    if model.curves and not _repeats_settings(design):
        model.refine()
    # Step 2: what the form adds to those.
    actions = recode_variants(model) if request.variants else {}
    pairs: tuple[Pair, ...] = select_pairs(model, request.level) if form == WITH_PAIRS else ()
    regressions = [single_index(model)] if form == SINGLE_INDEX else model.regressions
    # Step 3: all that is shown, and all that a prediction needs.
    shapes = [Shapes(model, each, actions) for each in regressions]
    effects = [[own.effect(members) for own in shapes] for members in _described(design, model)]
    whole = replace(response, rows=model.y.rows)
    by_class = zip(regressions, shapes, _unconditional(whole, model.y), strict=True)
    predictors, cuts = zip(
        *(_predictor(model, *each, effects, k) for k, each in enumerate(by_class)), strict=True
    )
    surest = list(map(_surest, effects))
    variables = [each.variable for each in model.columns]
    if design.sample.rows.offset is not None:
        variables.append(Variable(design.sample.settings.offset, OFFSET, 0))
    loss = regressions[0].fit.quadratic.likelihood.loss
    overdispersion = float(getattr(loss, "dispersion", 0.0))
    found = FittedModel(
        form=form,
        family=response.family.name,
        classes=tuple(map(_plain, response.labels)),
        n_features=len(design.names),
        variables=tuple(variables),
        predictors=predictors,
        layout=_layout(design, response, model, overdispersion),
        cuts=cuts[0],
        pairs=pairs,
        tabled=tuple((k, at) for at, k in enumerate(surest)),
        baselines=_baselines(model, predictors[0]),
    )
    tabled = [each[k] for each, k in zip(effects, surest, strict=True)]
    return Fitted(found, tabled, model.is_crowded, overdispersion)


def _layout(design: Design, response: Response, model: Additive, overdispersion: float) -> Layout:
    rows, settings = design.sample.rows, design.sample.settings
    given = {role: getattr(rows, role) is not None for role in ("entry", "weights", "cluster")}
    names: dict[str, Any] = {
        role: getattr(settings, role) or role for role, has in given.items() if has
    }
    ridges = [term.variables for term in chain(*model.lines) if len(term.penalties)]
    is_survival = response.family.is_survival
    return Layout(
        n_rows=len(design.X),
        response=response.name or ("time" if is_survival else "y"),
        event=(response.event_name or "event") if is_survival else None,
        event_label=_plain(response.event_label) if is_survival else None,
        sets=(settings.strata or "strata") if rows.is_matched else None,
        overdispersion=overdispersion,
        ridges=tuple(map(tuple, ridges)),
        has_filled_gaps=design.gaps is not None,
        has_components=bool(model.hidden),
        **names,
    )


def _terms(
    design: Design, response: Response, request: Request
) -> tuple[Additive, dict[tuple[int, int], int]]:
    """Return the model with straight lines for the discoveries, and the covariates' surfaces."""
    features = list(chain(*request.discoveries))
    covariates, surfaces = columns.of_covariates(design)
    own = [columns.of_feature(design, j) for j in features] + covariates
    for k, each in enumerate(own):
        variant = request.variants.get(each.variable.name)
        own[k] = each._replace(variable=each.variable._replace(variant=variant))
    ends = np.cumsum([len(each) for each in request.discoveries], dtype=int).tolist()
    groups = [
        range(end - len(each), end) for each, end in zip(request.discoveries, ends, strict=True)
    ]
    shrunk = [_n_factors(design, each) > 1 for each in request.discoveries]
    components = design.X[:, np.isin(design.feature, request.hidden)]
    hidden = [of_columns(components)] if components.size else []
    shift = len(features)
    shifted = {(a + shift, b + shift): step for (a, b), step in surfaces.items()}
    return Additive(design.all_rows.of(response), own, groups, shrunk, hidden), shifted


def _repeats_settings(design: Design) -> bool:
    """Tell whether most rows repeat a setting of the features. Fine curves would fit those."""
    sets = repeated_settings(design.X) if design.sample.rows.cluster is None else None
    return sets is not None and 2 * (sets.max() + 1) < len(sets)


def _n_factors(design: Design, features: Sequence[int]) -> int:
    """Count the features, where a full set of indicators is one."""
    return len(np.unique(design.factor[np.isin(design.feature, features)]))


def _feasible(form: str, model: Additive) -> str:
    """An index needs a discovery, one linear predictor, and enough rows."""
    lacks_index = not model.groups or model.y.family.is_multinomial or model.is_crowded
    return ADDITIVE if form == SINGLE_INDEX and lacks_index else form


def _described(design: Design, model: Additive) -> list[Sequence[int]]:
    """Return each discovery's variables. Each indicator of one factor has an effect of its own."""
    described: list[Sequence[int]] = []
    for group in model.groups:
        features = [model.columns[j].variable.position for j in group]
        described += [group] if _n_factors(design, features) > 1 else [[j] for j in group]
    return described


def _unconditional(whole: Response, y: Response) -> list[Response]:
    """Return the response of each predictor. Matched sets have cut ordered classes in two."""
    return [whole] if whole.family.is_ordinal else y.by_class()


def _predictor(
    model: Additive,
    regression: Regression,
    shapes: Shapes,
    y: Response,
    effects: list[list[Effect]],
    k: int,
) -> tuple[Predictor, tuple[float, ...]]:
    """Return the predictor of class k, and the cuts between any ordered classes."""
    link = regression.link() if isinstance(regression, IndexRegression) else None
    shown = [each[k].shape for each in effects]
    alone = {each.variable for each in shown if each.n_members == 1}
    others = [j for j in [*chain(*model.groups), *model.covariates] if j not in alone]
    shown += [shapes.of([j]) for j in others if _varies(model, j)]
    parts = regression.parts(model.of_covariates if link else model.terms)
    predictor = Predictor(0.0, parts, tuple(shown), link)
    if model.y.rows.strata is not None and not y.family.is_survival:
        regression = baseline.recalibrated(y, _in_fitted_rows(model, predictor), model.columns)
        predictor = predictor._replace(parts=parts + regression.parts(regression.terms))
    cuts = getattr(regression.fit.quadratic.likelihood.loss, "cuts", np.empty(0))
    return predictor._replace(intercept=regression.intercept), tuple(cuts.tolist())


def _surest(by_class: Sequence[Effect]) -> int:
    """Return the class for which the effect is furthest from 0, in widths of its interval."""
    effect, lower, upper = np.stack([each.intervals for each in by_class], axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        distances = np.nan_to_num(np.abs(effect) / (upper - lower + 1e-300))
    return int(distances.max(axis=1, initial=0).argmax())


def _varies(model: Additive, j: int) -> bool:
    return bool(np.ptp(model.columns[j].values, axis=0).any())


def _baselines(model: Additive, predictor: Predictor) -> tuple[Any, ...]:
    if not model.y.family.is_survival:
        return ()
    offset = 0 if model.y.rows.offset is None else model.y.rows.offset
    return baseline.baselines(model.y, _in_fitted_rows(model, predictor) + offset)


def _in_fitted_rows(model: Additive, predictor: Predictor) -> Array:
    inputs = {j: each.values for j, each in enumerate(model.columns)}
    return predictor.at(inputs, len(model.y.values))


def _plain(label: Any) -> Any:
    """Return a class's label in a type that JSON keeps."""
    return label if isinstance(label, str | int | float) else str(label)
