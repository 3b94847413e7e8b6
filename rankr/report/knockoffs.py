"""What the result of a knockoff filter means."""

import math

import numpy as np
import pandas as pd

from rankr._support.wording import counted
from rankr.findings import Findings
from rankr.report.model import prediction
from rankr.report.table import by_group
from rankr.report.words import (
    AUDIT,
    LEVEL_AFTERWARDS,
    at_level,
    covariance,
    fdr_target,
    has_scad,
    is_predicted,
    level,
    nearest,
    next_step,
    noun,
)
from rankr.settings import Settings
from rankr.threshold import knockoff_threshold

_MODELS = {
    "linear": "the cross-validated lasso",
    "partially_linear": "the cross-validated lasso, after removing a smooth term",
    "single_index": "a single-index model fitted by Lasso-SIR [Lin]",
    "additive": "a sparse additive model fitted by GAMSEL [Chouldechova]",
    "spike_slab": "the masked likelihood ratio of a spike-and-slab regression [Spector]",
    "forest": "the importances in a sequence of randomised forests",
    "auto": "whichever of the lasso, an additive model and a forest predicted held-out rows best",
    "r_function": "a function written in R",
}


def preface(result: Findings) -> list[str]:
    return []


def outcome(result: Findings) -> list[str]:
    """Say what was selected; or why nothing was, and the nearest level that selects something."""
    at, chosen = at_level(result), len(result.selected)
    if not chosen:
        headline = f"Nothing selected {at}: {_why_empty(result)}."
        return [headline, *prediction(result, noun(result)), *_alternatives(result)]
    if result.groups is None:
        return [f"Selected {chosen:,} of {counted(len(result.features), 'feature')} {at}."]
    groups = f"{len(result.decision.discoveries):,} of {counted(len(result.groups), 'group')}"
    return [f"Selected {groups} ({counted(chosen, 'feature')}) {at}."]


def guarantee(result: Findings) -> list[str]:
    """Say what is controlled, and under which conditions."""
    q = level(result.fdr)
    if result.plus or len(result.draws) > 1:  # e-values always count as knockoff+ does
        claim = [fdr_target(result, f"selected {noun(result)}s")]
    else:
        claim = [
            "The plain threshold does not control the FDR; knockoff+ does. Its target is a weaker "
            f"one: that false / (selected + 1/{q}) is at most {q} on average."
        ]
    claim.append(_conditions(result.recorded))
    if len(result.draws) == 1:
        claim.append(
            "This is one random draw of the knockoffs: another seed may give another list."
        )
    if result.groups is not None:
        claim.append(
            "The rate is over groups: a selected group says that at least one of its features "
            "matters, and not which."
        )
    return claim


def method(result: Findings) -> list[str | None]:
    rule = "the knockoff+ threshold" if result.plus else "the plain threshold"
    if len(result.draws) > 1:
        rule = f"{len(result.draws)} draws combined by e-values"
    return [result.recorded.method, rule, _threshold(result)]


def methods(result: Findings) -> list[str]:
    settings, draws = result.recorded, len(result.draws)
    fixed = settings.method.startswith(("KF", "HKF"))
    model = _MODELS.get(settings.model, f"the importances of {settings.model}")
    if has_scad(result):
        model = model.replace("lasso", "SCAD penalty")
    if settings.model == "single_index" and settings.chosen:
        model += ", or from a principal Hessian direction [Li] where the link looked even"
    rule = "the knockoff+ threshold"
    if not result.plus:
        rule = "the plain knockoff threshold, which is weaker,"
    return [
        "We used the fixed-X knockoff filter [Barber]."
        if fixed
        else f"We used model-X knockoffs [Candes] as in RANK [Fan]. {covariance(result)}",
        "They were made from summary statistics and the study's own correlations [He]."
        * bool(settings.panel_size),
        "Half of the observations screened the features, and the other half tested them."
        * bool(settings.split),
        "The knockoffs were drawn with the values of their own columns."
        * (settings.knockoffs == "matched"),
        f"Each {'group' if result.groups else 'feature'} was compared with its knockoff by "
        f"{'its entry into the lasso path' if fixed else model}.",
        f"We combined {draws} draws of the knockoffs by e-values [Ren]"
        if draws > 1
        else f"We applied {rule} to one draw",
        f"at a target false discovery rate of {level(result.fdr)}.",
    ]


def advice(result: Findings) -> tuple[str, str] | None:
    """Return what to do after an empty selection, and the command that does it."""
    if is_predicted(result) is None:
        return None
    return (
        "Conditional tests can report a single feature, or a group of correlated ones. But trying "
        "procedures until one selects voids the guarantee: say that you ran both, or choose "
        "beforehand with `rankr audit --method both`.",
        next_step(result, "discover", "", 'ConditionalSelector(groups="tree").fit(X, y)'),
    )


def legend(result: Findings) -> str:
    unit, steps = noun(result), ", in steps of 0.01," * (len(result.draws) > 1)
    return (
        f"Each {unit} competes in the fit with its knockoff, a synthetic copy that is known to "
        f"have no effect. The statistic W is how far the {unit} won; it is not an effect size. "
        f"The q-value is the smallest false discovery rate (FDR){steps} at which it would be "
        "selected."
    )


def effects(result: Findings) -> str:
    if result.recorded.effects_fitted == "given":
        return "as the summary statistics give it, with no other variant held fixed."
    fit = "in one ordinary regression on the selected features"
    if result.recorded.effects_fitted == "one by one":
        fit = "in a regression on that feature alone, as the rows are too few for a joint one"
    return (
        f"{fit}. That is descriptive: it ignores how the features were chosen, so the sizes are "
        "too large and the intervals too narrow."
    )


def rows(result: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of the selected features or groups, and of others with some evidence."""
    summary = result.summary() if result.groups is None else by_group(result.summary())
    rest = summary[~summary["selected"] & (summary["statistic"] > 0)]
    return summary[summary["selected"]], rest


def _threshold(result: Findings) -> str:
    if math.isinf(result.threshold):
        return ""
    return f"selecting {'W' if len(result.draws) == 1 else 'e'} >= {result.threshold:.3g}"


def _conditions(settings: Settings) -> str:
    linear = "y is linear in X with independent Gaussian errors of one variance"
    exact = f"That bound is exact if {linear}"
    if settings.method.startswith("KF"):
        return f"{exact}."
    if settings.method.startswith("HKF"):
        return f"{exact}, and the screening kept every feature that matters."
    adjusted = settings.adjust or settings.u or settings.strata or settings.entry or settings.offset
    estimated = adjusted or settings.n_filled
    if settings.precision == "known" and (estimated or settings.knockoffs == "matched"):
        return (
            "The precision matrix was given, but covariates, gaps or the columns' own values were "
            f"fitted from the rows. So that bound is measured, and not proved. {AUDIT}"
        )
    if settings.precision == "known":
        return (
            "That bound is exact if the rows of X are independent and Gaussian with the precision "
            "matrix that was given."
        )
    if settings.split and not (estimated or settings.cluster):
        return (
            "With the split, that bound is asymptotic: it holds as the rows grow in number, if X "
            f"is Gaussian and its precision matrix is estimated well enough. {AUDIT}"
        )
    return (
        "The features' covariance was estimated from the same rows, so the rate has been measured "
        f"in simulations, and not proved. {AUDIT}"
    )


def _why_empty(result: Findings) -> str:
    unit, tested = noun(result), result.draws.shape[1]
    if not (result.draws > 0).any():
        return f"no {unit} scored above its knockoff"
    if len(result.draws) > 1:
        return f"too few {unit}s stood out in enough of the {len(result.draws)} draws"
    rivals = f"too many knockoffs scored as high as the {unit}s"
    if not result.plus:
        return rivals
    least, winners = math.ceil(1 / result.fdr - 1e-9), int(np.sum(result.draws > 0))
    needs = f"at this level the filter needs at least {least:,} {unit}s to pass together"
    if tested < least:
        return f"{needs}, and the data have only {tested:,} to test"
    if winners < least:
        return f"{needs}, and only {winners:,} scored above the knockoffs"
    return f"{needs}, and {rivals}"


def _alternatives(result: Findings) -> list[str]:
    if not (result.draws > 0).any():
        return []
    lines = [f"No {'higher ' * (len(result.draws) > 1)}level up to 0.99 would select anything."]
    if other := nearest(result, float(result.q_values.min())):
        count = len(other.decision.discoveries)
        q = level(other.fdr)
        strongest = f"{count:,}" if count > 1 else noun(result)
        lines = [f"The strongest {strongest} would be selected at FDR {q}. {LEVEL_AFTERWARDS}"]
    if len(result.draws) > 1:
        thresholds = [knockoff_threshold(W, result.fdr, plus=result.plus) for W in result.draws]
        alone = sum(threshold < np.inf for threshold in thresholds)
        lines.append(
            "One draw needs fewer signals and can find more, but varies with the seed: "
            f"{alone} of these {len(result.draws)} would select something alone."
        )
    return lines
