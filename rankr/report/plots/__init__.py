"""Plots of a result. They are plain Figures, so pyplot's state and back end are left alone."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from rankr._support.arguments import check_choice
from rankr.errors import InputError
from rankr.evidence import ConditionalTests, KnockoffDraws, Posterior
from rankr.findings import Findings
from rankr.report.plots import curves, effects, evidence, genome, levels, tree
from rankr.report.words import has_several_draws


class _Plot(NamedTuple):
    draw: Callable[[Findings], Figure]
    caption: str
    obstacle: str | None = None  # why this result cannot give it


def plot(result: Findings, kind: str) -> Figure:
    check_choice("kind", kind, plots := _plots(result))
    if plots[kind].obstacle:
        raise InputError(plots[kind].obstacle)
    figure = plots[kind].draw(result)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def kinds(result: Findings) -> list[str]:
    """Return the kinds of plot that this result can give."""
    return [kind for kind, each in _plots(result).items() if not each.obstacle]


def caption(result: Findings, kind: str) -> str:
    return _plots(result)[kind].caption


def _plots(result: Findings) -> dict[str, _Plot]:
    no_variants = None if result.variants else "That plot is for genotypes or summary statistics."
    return {
        "curves": _Plot(curves.curves, _caption_of_curves(result), _why_no_curves(result)),
        "pairs": _Plot(
            curves.pairs,
            "The joint effect of each selected pair: of the variable along the axis, at a few "
            "values of the other. Lines that are not parallel show how the two interact. Where two "
            "values seldom occur together, the line rests on little.",
            None if curves.shown_pairs(result) else "No pair was selected.",
        ),
        "genome": _Plot(
            genome.genome,
            "Above, each variant on its own, which also shows whatever it is correlated with. "
            "The dashed line is p = 5e-8. Below, the evidence that the variant itself matters.",
            no_variants,
        ),
        "qq": _Plot(
            genome.quantiles,
            "Each variant on its own, against what chance would give. λ is the median χ² over that "
            "of chance. Well above 1, it shows relatives, ancestry, or very many small effects. "
            "In a single region with a signal it is large in any case, and means little.",
            no_variants,
        ),
        "loci": _Plot(
            genome.loci,
            "The same around each discovery. The colour shows how closely a variant follows the "
            "lead, and is grey where that was not computed.",
            no_variants or (None if result.decision.discoveries else "Nothing was selected."),
        ),
        "effects": _Plot(
            effects.intervals,
            "The features have different units, so each row is scaled to its own interval. The "
            "further from the dashed line, the surer the effect; its size is on the right.",
            None
            if result.effects is not None and len(effects.shown_effects(result))
            else "No feature that was selected by itself has an effect to show.",
        ),
        "response": _Plot(
            effects.response,
            "The response in bins of each feature, with two standard errors. Nothing else is held "
            "fixed here, so a trend can differ from the effect. A group shows its first member.",
            None
            if effects.shown_profiles(result)
            else "Nothing was selected at the level of the fit.",
        ),
        "tree": _Plot(
            tree.tree,
            "A filled point is a group that passed its own test. The large one, the discovery, is "
            "the smallest that did.",
            None
            if tree.has_tree(result)
            else 'The tree needs a discovery by conditional tests with groups="tree".',
        ),
        "statistics": _STATISTICS[result.evidence.kind],
        "discoveries": _Plot(
            levels.discoveries,
            "What other levels would select. The guarantee is for a level that was chosen "
            "beforehand.",
        ),
        "frequency": _Plot(
            evidence.frequency,
            "Each draw makes new knockoffs. The bars show how often one draw alone selects a "
            "feature. The selection itself follows from the e-values of all the draws.",
            None
            if has_several_draws(result)
            else "Selection frequencies need several draws. Fit with n_draws above 1.",
        ),
    }


def _caption_of_curves(result: Findings) -> str:
    if result.fitted_model is not None:
        return (
            "Each effect in the fitted model, with its 95% band. The ticks along the axis show "
            "where the rows lie. A curve's effective degrees of freedom (edf) are 1 if it is "
            "straight. The bands and the verdicts do not allow for the selection."
        )
    if result.evidence.kind == KnockoffDraws.kind:
        return "The penalty shrinks these curves towards zero: read their shape, not their size."
    return "Each curve is fitted to what the other features leave of the response."


def _why_no_curves(result: Findings) -> str | None:
    if result.fitted_model is not None:
        return (
            None
            if curves.shown_curves(result.model)
            else "Nothing was selected, so there is no curve."
        )
    if not result.curves:
        return 'This result has no fitted curves. They come from model="additive".'
    if result.curves.keys().isdisjoint(result.selected):
        return "No selected feature has a fitted curve. Try another level, with result.at(fdr)."
    return None


_STATISTICS = {
    KnockoffDraws.kind: _Plot(
        evidence.statistics,
        "W compares a feature with its knockoff, a synthetic copy that has no effect. Without an "
        "effect W is as likely to be negative as positive, so the large negative values show how "
        "many of the large positive ones are false.",
    ),
    ConditionalTests.kind: _Plot(
        evidence.p_values, "If no feature mattered, the points would follow the dashed line."
    ),
    Posterior.kind: _Plot(
        evidence.probabilities,
        "Features that stand in for each other share their probability, so a group can be sure "
        "when none of its members is.",
    ),
}
