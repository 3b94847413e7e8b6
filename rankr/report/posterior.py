"""What the result of a sparse posterior means."""

from functools import partial
from typing import Any

import pandas as pd

from rankr._support.wording import counted
from rankr.findings import Findings
from rankr.report import credible_sets, knockoffs
from rankr.report.model import prediction
from rankr.report.table import by_discovery, by_group
from rankr.report.words import (
    AUDIT,
    at_level,
    found_in_groups,
    is_predicted,
    level,
    next_step,
    noun,
    some_of,
)

_MOST_MEMBERS = 12
_WORTH_SHOWING = 0.05
_SUSIE = (
    "SuSiE fits no curves, and its rate can be above the level when signals are many or rows few."
)
_MODELS = {
    "susie": "a few features act through straight lines",
    "sparse additive": "a few features act through smooth curves",
    "sparse genetic": "a few variants stand out from a background of many small effects",
    "sparse linear": "a few variants in each region add their effects",
}
_LIKELIHOODS = {
    "continuous": "a regression with Gaussian noise",
    "binary": "a least-squares regression of the class",
    "classes": "a least-squares regression of each class against the smaller ones",
    "ordinal": "a least-squares regression of the classes' normal scores",
    "counts": "a quadratic approximation of a Poisson or negative binomial likelihood",
    "survival": "a quadratic approximation of Cox's partial likelihood",
}


def preface(result: Findings) -> list[str]:
    return []


def outcome(result: Findings) -> list[str]:
    if not result.selected:
        single = (
            "Only single variants were sought, and near copies share their probability. Groups "
            "(--groups tree) can be sure where no member is."
        )
        is_by_variant = bool(result.variants) and result.recorded.groups is None
        nothing = f"Nothing located {at_level(result)}."
        spread = (
            f"The background of many small effects explains {result.recorded.heritability:.0%} of "
            "the variance, and no variant stands out from it."
        )
        has_background = bool(result.recorded.background_variants) and not is_by_variant
        remarks = [single] * is_by_variant + [spread] * has_background
        return [nothing, *remarks, *prediction(result, noun(result))]
    return found_in_groups(result, "Located", "probable")


def guarantee(result: Findings) -> list[str]:
    is_susie = result.recorded.backend == "r"
    model = _MODELS["susie" if is_susie else result.recorded.model or "sparse additive"]
    return [
        f"This false discovery rate (FDR) is Bayesian: the discoveries' chances of being false "
        f"average at most {100 * result.fdr:g}%. Those chances rest on a model of the response, "
        f"in which {model}, and on a prior. If that model is far from the truth they can be wrong. "
        "They are not p-values, and the error rate over repeated studies has been measured in "
        "simulations, and not proved.",
        *[_SUSIE] * is_susie,
        "A causal variant that is not in the data is stood in for by its neighbours."
        if result.variants
        else AUDIT,
    ]


def method(result: Findings) -> list[Any]:
    settings = result.recorded
    called_for = " and ".join(settings.called_for)
    return [
        "sparse posterior" + " from susieR" * (settings.backend == "r"),
        settings.windows and f"in {counted(settings.windows, 'window')}",
        settings.sweeps and f"{settings.chains} chains of {_sweeps(result)}",
        called_for and f"with {called_for} for the probabilities but not for the effects",
        settings.background_variants
        and f"with a polygenic background that explains {settings.heritability:.0%} of the "
        "variance that the strongest signals leave",
    ]


def methods(result: Findings) -> list[str]:
    settings = result.recorded
    called_for = " and ".join(settings.called_for)
    return [
        _model(result),
        f"For the probabilities, a pilot fit called for {called_for}." * bool(called_for),
        f"We ran {settings.chains} Gibbs chains of {_sweeps(result)}." * bool(settings.sweeps),
        "We reported disjoint groups of features, as small as the data support [Janson],"
        if settings.groups == "tree"
        else f"We reported the most probable {noun(result)}s",
        f"with a posterior expected false discovery rate of at most {level(result.fdr)}. That rate "
        "is Bayesian, and depends on the model and the prior.",
        "For each signal we also took the smallest group with a chance of 95% as its credible set."
        * credible_sets.are_shown(result),
    ]


def _sweeps(result: Findings) -> str:
    settings = result.recorded
    return "up to " * bool(settings.windows) + f"{settings.sweeps:,} sweeps"


def _model(result: Findings) -> str:
    settings = result.recorded
    terms = "each feature's linear and curved terms"
    if settings.windows:
        terms = "each variant's effect"
    elif settings.background_variants:
        sampled = f"the likeliest {settings.n_sampled:,} variants"
        terms = f"the additive and dominance effects of {sampled}"
    fit = "We drew from the posterior of a sparse additive model, with a spike-and-slab prior on "
    fit += terms
    if settings.backend == "r":
        fit = "We fitted a sum of single linear effects with susieR [Wang]"
    if settings.windows:
        windows = f"{counted(settings.windows, 'window')} of z-scores"
        windows += f" with flanks of {settings.reach / 1e6:g} Mb" * (settings.windows > 1)
        return (
            f"{fit}, in {windows}. The variance of the z-scores was widened for the error of the "
            "panel's correlations."
        )
    fit += f", in {_LIKELIHOODS[settings.response_kind]}."
    if count := settings.background_variants:
        kinship = "a given kinship" if settings.kinship else f"the kinship of {count:,} variants"
        fit += f" A polygenic random effect had {kinship} as its covariance."
    return fit


def advice(result: Findings) -> tuple[str, str] | None:
    if result.variants:
        return None
    words = (
        "Trying procedures until one answers voids the guarantee. An audit shows how strong an "
        "effect must be to be found here."
    )
    if is_predicted(result):
        words = f"The effects may be many and small, and then more rows would help. {words}"
    return words, next_step(result, "audit", "--method locate", "rankr.audit(X, selector)")


def legend(result: Findings) -> str:
    return (
        f'"Probability" is the posterior probability that the {noun(result)} itself matters '
        '(PIP). "Chance" is the probability that at least one member of its group does.'
    )


def effects(result: Findings) -> str:
    words = knockoffs.effects(result).replace("selected features", "discoveries")
    if count := result.recorded.effect_components:
        words += f" For ancestry, it also holds {counted(count, 'principal component')} fixed."
    if any(len(each) > 1 for each in result.discoveries):
        words += " A group's effect is that of its first member, which stands for it."
    return words


def rows(result: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each discovery, and the rows of the features that come next."""
    summary = result.summary()
    summary = summary[summary["selected"] | (summary["probability"] >= _WORTH_SHOWING)]
    if result.groups is not None:
        summary = by_group(summary).drop(columns="chance")
        return summary[summary["selected"]], summary[~summary["selected"]]
    summary = summary.drop(columns="group")
    return by_discovery(result, summary, partial(_members, summary)), summary[~summary["selected"]]


def _members(summary: pd.DataFrame, names: tuple) -> str:
    each = [f"{name} ({summary.at[name, 'probability']:.2f})" for name in names]
    return some_of(each, _MOST_MEMBERS)
