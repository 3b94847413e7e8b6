"""What the result of conditional tests means."""

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr.evidence import ConditionalTests
from rankr.findings import Findings
from rankr.report import prespecified
from rankr.report.model import prediction
from rankr.report.table import by_discovery, by_group
from rankr.report.words import (
    AUDIT,
    LEVEL_AFTERWARDS,
    at_level,
    covariance,
    fdr_target,
    found_in_groups,
    in_a_sentence,
    is_predicted,
    level,
    nearest,
    next_step,
    noun,
    rate,
    smooths_in_words,
    some_of,
)

_RULES = {
    "fdr": "Benjamini-Hochberg",
    "fdr_bh": "Benjamini-Hochberg",
    "fdr_by": "Benjamini-Yekutieli",
    "fwer": "Holm's procedure",
}
_ADJUSTMENTS = {
    "all": "by score tests in the full regression",
    "lasso": "by score tests after the lasso",
}
_REGRESSIONS = {
    "continuous": "a linear regression",
    "binary": "a logistic regression",
    "classes": "a logistic regression of each class against the rest",
    "ordinal": "a proportional-odds regression",
    "counts": "a Poisson or negative binomial regression",
    "survival": "a Cox regression",
}
_CITED_RULES = {
    "fdr": "the Benjamini-Hochberg procedure [Benjamini]",
    "fdr_bh": "the Benjamini-Hochberg procedure [Benjamini]",
    "fdr_by": "the Benjamini-Yekutieli procedure [Yekutieli]",
    "fwer": "Holm's procedure [Holm]",
}
_RATES = {"FDR": "false discovery rate (FDR)", "FWER": "family-wise error rate (FWER)"}
_MOST_MEMBERS = 20
NEARLY_DETERMINED = 0.8  # the share of the median column that the others explain


def preface(result: Findings) -> list[str]:
    """Return advice that rests on X alone, so that following it costs nothing."""
    explained = result.recorded.explained
    if explained < NEARLY_DETERMINED:
        return []
    share = "over 99%" if explained > 0.99 else f"{explained:.0%}"
    return [
        f"These columns nearly determine each other: the others explain {share} of a "
        "typical one. That leaves its test little to go on, so features that matter can be missed. "
        "If you need no p-values, `rankr locate` (PosteriorSelector) finds more in such data. This "
        "advice rests on the features alone, so you may follow it, but do not choose between the "
        "two by their results."
    ]


def outcome(result: Findings) -> list[str]:
    if not result.selected:
        return [
            f"Nothing selected {at_level(result)}.",
            *prediction(result, noun(result)),
            *_alternative(result),
        ]
    return [*found_in_groups(result, "Selected", "promising"), *_reversals(result)]


def _reversals(result: Findings) -> list[str]:
    """Name the discoveries whose printed effect and whose own test have clearly opposite signs."""
    if result.effects is None or result.conditional_effects is None:
        return []
    is_reversed = _clear_signs(result.effects) * _clear_signs(result.conditional_effects) < 0
    names = [result.features[j] for j in np.flatnonzero(is_reversed & result.support)]
    if not names:
        return []
    return [
        f"Do not trust the sign of the effect of {in_a_sentence(names)}. It is the opposite when "
        "all the other features are held fixed, and not only the discoveries. A correlated feature "
        "that was not selected can cause that, and so can a curve that turns."
    ]


def _clear_signs(effects: Array) -> Array:
    """Return the sign of each effect whose interval excludes 0, and 0 for the others."""
    _, lower, upper = effects
    return 1 * (lower > 0) - 1 * (upper < 0)


def guarantee(result: Findings) -> list[str]:
    claim = fdr_target(result, "discoveries")
    if result.evidence_as(ConditionalTests).control == "fwer":
        share = f"{100 * result.fdr:g}%"
        claim = f"The target is a chance of at most {share} that any discovery is false."
    if result.recorded.adjustment == "all":
        basis = "a regression on all the features"
    else:
        basis = "a model of how the features depend on each other"
    conditions = (
        f"The p-values are large-sample approximations, and rest on {basis}. So the rate has "
        f"been measured in simulations, and not proved. {AUDIT}"
    )
    if result.recorded.prespecified:
        conditions = f"{prespecified.conditions(result)} {AUDIT}"
    grouped = result.groups is not None or len(result.selected) > len(result.discoveries)
    return [claim, conditions, *["A group is false if none of its features matters."] * grouped]


def method(result: Findings) -> list[str | None]:
    tree = result.recorded.groups == "tree"
    rule = _RULES[result.evidence_as(ConditionalTests).control]
    if has_learnt_weights(result):
        rule = f"weighted {rule}"
    adjustment = _ADJUSTMENTS.get(result.recorded.adjustment or "")
    if result.recorded.prespecified:
        adjustment = f"prespecified, by {prespecified.tests(result)}"
    return ["conditional tests" + " of features and nested groups" * tree, adjustment, rule]


def methods(result: Findings) -> list[str]:
    settings = result.recorded
    control = result.evidence_as(ConditionalTests).control
    error = "family-wise error" if control == "fwer" else "false discovery"
    rule = _CITED_RULES[control]
    if has_learnt_weights(result):
        rule += ", with weights that favour the features to which the other features point,"
    if settings.prespecified:
        tests, of_groups = prespecified.methods(result), "each as a whole"
    else:
        tests = _score_tests(result) if settings.adjustment else _distilled_tests(result)
        of_groups = "each by Simes's combination of its features' tests"
    return [
        *tests,
        f"Nested groups of correlated features were tested too, {of_groups}. Single features had "
        "half of the level, and each discovery is the smallest group that was rejected "
        "[Katsevich]." * (settings.groups == "tree"),
        "Groups of features were tested as wholes." * (result.groups is not None),
        f"We applied {rule} at a target {error} rate of {level(result.fdr)}.",
    ]


def _score_tests(result: Findings) -> list[str]:
    """Describe the tests from what the procedure recorded, so that it is true of any model."""
    settings = result.recorded
    sought = in_a_sentence([kind for kind in settings.sought if kind != "learned"] or ["linear"])
    regression = _REGRESSIONS[settings.response_kind]
    if settings.likelihood:
        regression = f"a {settings.likelihood} regression"
    if settings.adjustment == "all":
        adjustment = "all other features."
    else:
        adjustment = (
            "the other features that the lasso selected without it, and on its mean given all the "
            "others. That follows the distilled conditional randomization test [Liu], with a refit "
            f"in place of the lasso's residual and a large-sample p-value. {covariance(result)}"
        )
    terms = smooths_in_words(settings.nonlinear_terms)
    return [
        f"Each feature had a two-sided score test for {sought} effects, in {regression} on",
        adjustment,
        "The response was transformed, or split into classes, and Bonferroni's bound covered "
        f"those {settings.n_forms} forms." * (settings.n_forms > 1),
        "Natural cubic splines and products of other features were adjusted for where they "
        "predicted the response or the tested feature [Belloni]"
        + (f"; the response called for {in_a_sentence(terms)}." if terms else "."),
        f"The strongest features were tested again with the prediction of {_learner(result)} from "
        "the others as a further term." * bool(settings.learner),
        "They also had a one-sided test of what they added to the learner's prediction for "
        "held-out rows, after the projected covariance measure [Lundborg]."
        * ("learned" in settings.sought),
        _variance(result),
    ]


def _learner(result: Findings) -> str:
    estimator = (result.recorded.model_settings or {}).get("estimator")
    return f"a learner, {estimator}," if estimator else "a learner"


def _variance(result: Findings) -> str:
    settings = result.recorded
    if settings.cluster or settings.weights:
        return "The variance was the larger of the model's and a sandwich estimate."
    if settings.response_kind in ("continuous", "counts"):
        return "The variance was the model's, or a sandwich estimate where the data called for it."
    return "The variance was the model's, with an allowance for the number of terms."


def _distilled_tests(result: Findings) -> list[str]:
    """Describe the tests of a saved result that records no adjustment."""
    return [
        "We used a modified distilled conditional randomization test [Liu], with the response "
        "distilled by the lasso on linear and curved terms, a large-sample p-value, and more of "
        "the level in the tail that the other features suggested.",
        covariance(result),
    ]


def has_learnt_weights(result: Findings) -> bool:
    """Tell whether the weights were learnt, as in saved results of the distilled test."""
    is_distilled = result.recorded.adjustment is None
    return is_distilled and result.evidence_as(ConditionalTests).control == "fdr"


def advice(result: Findings) -> tuple[str, str] | None:
    if is_predicted(result) and result.recorded.groups != "tree":
        return (
            "They may be too correlated to tell apart. Test groups of them as well, and say that "
            "you ran both.",
            next_step(result, "discover", "--groups tree", 'ConditionalSelector(groups="tree")'),
        )
    if is_predicted(result):
        return (
            "Whichever feature or group is left out, the others carry nearly the same information, "
            "or the effects are many and small. A sparse posterior can often still locate them. "
            "But trying procedures until one answers voids the guarantee: say that you ran both.",
            next_step(result, "locate", "", "PosteriorSelector().fit(X, y)"),
        )
    return (
        "An audit shows how strong an effect must be to be found here.",
        next_step(result, "audit", "--method discover", "rankr.audit(X, selector)"),
    )


def legend(result: Findings) -> str:
    return (
        f"The p-value tests whether a {noun(result)} tells anything about the response once all "
        f"the others are known. The q-value is the smallest {_RATES[rate(result)]} at which it "
        "would be selected, and is rounded up."
    )


def effects(result: Findings) -> str:
    return (
        "with all other features held fixed. The intervals do not allow for selection, so a "
        "feature that only just passed looks too strong."
    )


def rows(result: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each discovery, and the rows of the features that come next."""
    summary, tests = result.summary(), result.evidence_as(ConditionalTests)
    if result.groups is not None:
        summary = by_group(summary)
        return summary[summary["selected"]], summary[~summary["selected"]]
    summary = summary.drop(columns="group")
    selected = by_discovery(result, summary, lambda others: some_of(others, _MOST_MEMBERS))
    selected["p_value"] = tests.p_values[tests.discovered(result.fdr)]
    grouped = np.array([len(names) > 1 for names in result.discoveries], dtype=bool)
    selected.loc[grouped, selected.columns.intersection(["effect", "lower", "upper"])] = np.nan
    return selected, summary[~summary["selected"] & (summary["p_value"] < 0.5)]


def _alternative(result: Findings) -> list[str]:
    least = float(result.evidence_as(ConditionalTests).node_q_values.min())
    other = nearest(result, least) if least <= 0.5 else None
    if other is None:
        return []
    at, first = level(other.fdr), other.discoveries[0]
    if len(first) == 1:
        return [f"{first[0]} would be selected at {at}. {LEVEL_AFTERWARDS}"]
    return [
        f"A group of {len(first):,} ({some_of(first, 3)}) would be selected at {at}, though none "
        f"of them alone: the table's q-values are for single features. {LEVEL_AFTERWARDS}"
    ]
