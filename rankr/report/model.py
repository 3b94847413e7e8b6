"""What the fitted model and its held-out score mean, in sentences."""

from collections.abc import Mapping
from typing import Any

from rankr._support.wording import counted
from rankr.effects.model.fitted import FittedModel
from rankr.effects.model.records import CURVED, FEATURE, OFFSET
from rankr.findings import Findings
from rankr.models.model import ADDITIVE, LINEAR, SINGLE_INDEX, WITH_PAIRS
from rankr.report.words import level, some_of

NOT_FOR_SELECTION = (
    "The intervals take no account of how the features were selected, so a feature that only just "
    "passed looks too strong."
)
_MOST_NAMED = 12
_FORMS = {
    LINEAR: "a linear model",
    SINGLE_INDEX: "a single-index model",
    ADDITIVE: "an additive model",
    WITH_PAIRS: "an additive model",
}
_METHODS = {
    LINEAR: "a linear term for each discovery",
    SINGLE_INDEX: "a single index of the discoveries, and a penalised cubic spline as its link",
    ADDITIVE: "a penalised cubic spline for each discovery",
    WITH_PAIRS: "a penalised cubic spline for each discovery",
}


def description(result: Findings) -> str:
    """Say which model was fitted, and what it found beyond the table."""
    model = result.fitted_model
    if model is None:
        return result.why_no_model if result.effects is not None else ""
    if result.recorded.prespecified:
        return f"Predictions come from a linear model of {_contents(model)}." * bool(model.shown)
    if not model.shown:
        return "The model holds the covariates alone." * bool(model.variables)
    sentences = [f"The effects come from {_FORMS[model.form]} of {_contents(model)}."]
    if result.recorded.backend == "r":
        sentences.append("rankr fitted that model itself, and used R only for the selection.")
    if model.form == SINGLE_INDEX:
        weights = [f"{name} {weight:.3g}" for name, weight in model.direction.items()]
        sentences.append(f"The weights in the index are {some_of(weights, _MOST_NAMED)}.")
    if model.form in (ADDITIVE, WITH_PAIRS):
        curved = [
            model.variables[each.variable].name for each in model.shown if each.shape == CURVED
        ]
        found = f"These are curved: {some_of(curved, _MOST_NAMED)}."
        sentences.append(found if curved else "No discovery's effect is clearly curved.")
    if model.pairs:
        sentences.append(_pairs(result, model))
    return " ".join(sentences)


def _contents(model: FittedModel) -> str:
    has_covariates = any(each.role not in (FEATURE, OFFSET) for each in model.variables)
    return "the discoveries" + " and the covariates" * has_covariates


def _pairs(result: Findings, model: FittedModel) -> str:
    table = model.interactions
    names = [f"{a} x {b}" for a, b in table.loc[table["selected"], ["first", "second"]].to_numpy()]
    tested = f"{counted(len(table), 'pair')} of variables"
    if not names:
        return f"Tests of {tested} showed no interaction."
    return f"Tests of {tested} showed these interactions, which are fitted: {', '.join(names)}."


def basis(result: Findings) -> str:
    """Finish the sentence that says what an effect is, and explain those that are no slopes."""
    model = result.model
    has_steps = any(each.between and not each.inheritance for each in model.shown)
    has_slopes = any(each.p_curved is not None and not each.between for each in model.shown)
    count = result.recorded.effect_components
    sentences = [
        "with the other discoveries and any covariates held fixed.",
        count
        and f"So are {counted(count, 'principal component')}, for ancestry, but the intervals do "
        "not allow for closer relatives.",
        has_steps
        and "For a curved feature, it is for the change between the two values in its note, "
        "which are its quartiles unless those are equal.",
        any(each.inheritance and each.between for each in model.shown)
        and "For a dominant or a recessive variant, it compares the genotypes in its note.",
        has_slopes and "For a feature that is not clearly curved, it is the mean slope.",
        model.form == SINGLE_INDEX and "Through the link, it is averaged over the rows.",
        any(each.selected for each in model.pairs)
        and "If a feature interacts with another, its effect is averaged over that one.",
        any(each.n_members > 1 for each in model.shown)
        and "A group's effect is that of its first member, while the other members change along "
        "with it as they do in the data.",
        result.recorded.effects_fitted == "by ridge"
        and "The rows are few for so many discoveries, so a ridge penalty has shrunk the effects.",
        NOT_FOR_SELECTION,
    ]
    return " ".join(each for each in sentences if isinstance(each, str))


def methods(result: Findings) -> list[str]:
    model, record = result.fitted_model, result.recorded.cross_validation
    sentences = []
    if model is not None and model.shown and not result.recorded.prespecified:
        is_smoothed = any(
            margin.knots for part in model.predictors[0].parts for margin in part.margins
        )
        components = result.recorded.effect_components
        sentences += [
            f"We then fitted one model to {_contents(model)}, with {_METHODS[model.form]}.",
            "Each variant was coded as additive, dominant or recessive, whichever the data showed."
            * any(bool(each.inheritance) for each in model.shown),
            f"It also held {counted(components, 'principal component')} of the genotypes."
            * bool(components),
            "The members of a group shared a ridge penalty."
            * any(each.n_members > 1 for each in model.shown),
            "Smoothness was chosen by restricted maximum likelihood [Wood], and the bands are "
            "Bayesian." * (is_smoothed or model.form == SINGLE_INDEX),
            "Pairs had score tests, and were selected in turn by the Benjamini-Hochberg procedure "
            f"at {level(result.fdr)}." * bool(model.pairs),
            "That model's intervals and tests do not allow for the selection.",
        ]
    if record:
        sentences.append(
            f"We repeated the selection and the fit without each of {record['folds']} folds, and "
            f"the held-out {record['measure']} was {_figure(record['score'])}."
        )
    return sentences


def held_out(result: Findings) -> list[str]:
    """Give the score of a cross-validation, if there was one, beside that of the lasso."""
    record = result.recorded.cross_validation
    if not record:
        return []
    count = record.get("lasso_variants")
    lasso = f"{count:,} evenly spaced variants" if count else "all features"
    return [
        f"On held-out rows, the {record['measure']} is {_figure(record['score'])}, with the "
        f"selection and the fit repeated without each of {record['folds']} folds. A lasso on "
        f"{lasso} has {_against_none(record)}."
        + " The column came_back counts the folds that found each discovery again."
        * bool(result.selected)
    ]


def came_back(result: Findings, discoveries: list[tuple[Any, ...]]) -> list[str]:
    """Return for each discovery the folds that found it again, if that was counted."""
    record = result.recorded.cross_validation or {}
    counts = dict(
        zip(map(frozenset, record.get("discoveries", ())), record.get("came_back", ()), strict=True)
    )
    keys = list(map(frozenset, discoveries))
    return [f"{counts[key]} of {record['folds']}" if key in counts else "" for key in keys]


def prediction(result: Findings, noun: str) -> list[str]:
    """Say whether the features together predict the response, to explain an empty selection."""
    record = result.recorded.prediction
    if record is None:
        return []
    if "measure" not in record:  # as an earlier release measured it
        share = max(0, record["share"])  # in this order, −0.0 gives 0
        figure = f"all features together explain {share:.0%} of its variation on held-out rows"
    else:
        lasso = f"the {record['measure']} of a lasso on all features"
        figure = f"on held-out rows, {lasso} is {_against_none(record)}"
    if record["clear"]:
        return [
            f"The features together do predict the response: {figure}. But that could not "
            f"be attributed to any one {noun}."
        ]
    return [f"Nothing clearly predicts the response: {figure}."]


def _against_none(record: Mapping[str, Any]) -> str:
    return (
        f"{_figure(record['lasso'])}, against {_figure(record['without_features'])} with no feature"
    )


def _figure(score: float) -> str:
    return f"{round(score, 2) + 0.0:.2f}"
