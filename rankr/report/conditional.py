"""What the result of conditional tests means."""

import numpy as np
import pandas as pd

from rankr._support.wording import counted
from rankr.evidence import ConditionalTests
from rankr.findings import Findings
from rankr.report.table import by_group
from rankr.report.words import (
    AUDIT,
    LEVEL_AFTERWARDS,
    at_level,
    is_predicted,
    level,
    next_step,
    noun,
    prediction,
    round_levels,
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
_MOST_MEMBERS = 20


def outcome(result: Findings) -> list[str]:
    found = result.decision.discoveries
    if not found:
        return [f"Nothing selected {at_level(result)}.", *prediction(result), *_nearest(result)]
    if result.groups is not None:
        groups = f"{len(found):,} of {counted(len(result.groups), 'group')}"
        return [
            f"Selected {groups} ({counted(len(result.selected), 'feature')}) {at_level(result)}."
        ]
    features = counted(len(result.features), "feature")
    if not (count := sum(len(each) > 1 for each in result.discoveries)):
        return [f"Selected {len(found):,} of {features} {at_level(result)}."]
    alone = f"{counted(len(found) - count, 'single feature')} and " * (len(found) > count)
    return [
        f"Selected {alone}{counted(count, 'group')} among {features} {at_level(result)}.",
        "In a group at least one feature matters, and the data cannot say which. Its most "
        "promising member is named first.",
    ]


def guarantee(result: Findings) -> list[str]:
    share = f"{100 * result.fdr:g}%"
    if result.evidence_as(ConditionalTests).control == "fwer":
        claim = f"The target is a chance of at most {share} that any discovery is false."
    else:
        claim = (
            f"The target is that, on average over repeated studies, at most {share} of the "
            "discoveries are false."
        )
    if result.settings.get("adjustment") == "all":
        basis = "a regression on all the features"
    else:
        basis = "a model of how the features depend on each other"
    conditions = (
        f"The p-values are large-sample approximations, and rest on {basis}. So that bound is "
        f"measured in simulations, and not proved. {AUDIT}"
    )
    grouped = result.groups is not None or len(result.selected) > len(result.discoveries)
    return [claim, conditions, *["A group is false if none of its features matters."] * grouped]


def method(result: Findings) -> list[str | None]:
    tree = result.settings.get("groups") == "tree"
    rule = _RULES[result.evidence_as(ConditionalTests).control]
    if has_learnt_weights(result):
        rule = f"weighted {rule}"
    adjustment = _ADJUSTMENTS.get(result.settings.get("adjustment", ""))
    return ["conditional tests" + " of features and nested groups" * tree, adjustment, rule]


def has_learnt_weights(result: Findings) -> bool:
    """As in saved results of the distilled test, which record no adjustment."""
    is_distilled = "adjustment" not in result.settings
    return is_distilled and result.evidence_as(ConditionalTests).control == "fdr"


def advice(result: Findings) -> tuple[str, str] | None:
    if is_predicted(result) and result.settings.get("groups") != "tree":
        return (
            "They may be too correlated to tell apart. Test groups of them as well, and say that "
            "you ran both.",
            next_step(result, "discover", "--groups tree", 'ConditionalSelector(groups="tree")'),
        )
    cause = (
        "Whichever feature or group is left out, the others carry nearly the same information, or "
        "the effects are many and small. More rows would help. "
    )
    return (
        cause * bool(is_predicted(result))
        + "An audit shows how strong an effect must be to be found here.",
        next_step(result, "audit", "--method discover", "rankr.audit(X, selector)"),
    )


def legend(result: Findings) -> str:
    return (
        f"The p-value asks whether a {noun(result)} tells anything about the response once all "
        "the others are known. The q-value is the smallest level at which it is selected."
    )


def effects(result: Findings) -> str:
    return (
        "with all other features held fixed. The intervals do not allow for selection, so a "
        "feature that only just passed looks too strong."
    )


def footnote(result: Findings) -> str:
    return ""


def rows(result: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each discovery, and for the features that come next."""
    summary, tests = result.summary(), result.evidence_as(ConditionalTests)
    if result.groups is not None:
        summary = by_group(summary)
        return summary[summary["selected"]], summary[~summary["selected"]]
    summary = summary.drop(columns="group")
    found = [result.named(tests.members(node)) for node in tests.discovered(result.fdr)]
    selected = summary.loc[[names[0] for names in found]].copy()
    selected["p_value"] = tests.p_values[tests.discovered(result.fdr)]
    grouped = np.array([len(names) > 1 for names in found], dtype=bool)
    selected.loc[grouped, selected.columns.intersection(["effect", "lower", "upper"])] = np.nan
    selected.loc[grouped, "note"] = [
        f"or {some_of(names[1:], _MOST_MEMBERS)}" for names in found if len(names) > 1
    ]
    selected.index = pd.Index(
        [f"{n[0]} (group of {len(n)})" if len(n) > 1 else n[0] for n in found], name="feature"
    )
    return selected, summary[~summary["selected"] & (summary["p_value"] < 0.5)]


def _nearest(result: Findings) -> list[str]:
    least = float(result.evidence_as(ConditionalTests).node_q_values.min())
    for other in map(result.at, round_levels(least) if least <= 0.5 else []):
        if found := other.discoveries:
            first = some_of(found[0], 1)
            return [f"{first} would be selected at {level(other.fdr)}. {LEVEL_AFTERWARDS}"]
    return []
