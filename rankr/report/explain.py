"""What a result means, in the sentences and rows that the text and the page share."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from rankr._support.wording import counted, quoted
from rankr.effects.table import without_effect
from rankr.evidence import ConditionalTests, KnockoffDraws, Posterior
from rankr.findings import Findings
from rankr.report import conditional, knockoffs, model, posterior, prespecified, table
from rankr.report.words import has_scad, level, smooths_in_words, some_of
from rankr.threshold import bh_q_values

_MOST_LOGGED = 8
_MOST_SMOOTHS = 8
_REFITTED = (
    " Those of a factor's levels, or of one member for its group, are from an ordinary refit."
)
_BACKENDS = {"python": "Python", "r": "R"}
_EFFECTS = {
    "continuous": "An effect is the change in the response",
    "binary": "The ratio multiplies the odds of {}",
    "classes": "The ratio multiplies the odds of the class that the feature bears on most clearly,",
    "ordinal": "The ratio multiplies the odds of a higher class, towards {},",
    "counts": "The ratio multiplies the expected count",
    "survival": "The ratio multiplies the hazard of the event",
}
_GIVEN_EFFECTS = {
    "difference": "An effect is the change in the response, or in its log odds if the study "
    "compared cases with controls,",
    "odds ratio": "The ratio multiplies the odds of being a case",
    "hazard ratio": "The ratio multiplies the hazard of the event",
}
_FAMILIES = {
    "binary": "for a two-valued response",
    "classes": "for several classes",
    "ordinal": "for ordered classes (proportional odds)",
    "counts": "for counts (log link, allowing for overdispersion)",
    "survival": "for survival times (Cox)",
}


class Words(Protocol):
    """A module with these functions words the reports of one kind of evidence."""

    def preface(self, result: Findings) -> list[str]: ...
    def outcome(self, result: Findings) -> list[str]: ...
    def guarantee(self, result: Findings) -> list[str]: ...
    def method(self, result: Findings) -> list[str | None]: ...
    def methods(self, result: Findings) -> list[str]: ...
    def advice(self, result: Findings) -> tuple[str, str] | None: ...
    def legend(self, result: Findings) -> str: ...
    def effects(self, result: Findings) -> str: ...
    def rows(self, result: Findings) -> tuple[pd.DataFrame, pd.DataFrame]: ...


_WORDS: dict[str, Words] = {
    KnockoffDraws.kind: knockoffs,
    ConditionalTests.kind: conditional,
    Posterior.kind: posterior,
}


def of(result: Findings) -> Words:
    return _WORDS[result.evidence.kind]


def leaders(result: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of every discovery, and of the few that come next, as strings."""
    selected, rest = of(result).rows(result)
    if result.contrasts:
        selected = _with_contrasts(result, selected)
    if result.recorded.cross_validation and len(selected):
        selected = selected.assign(came_back=model.came_back(result, _members(result, selected)))
    parts = [selected, modelled(result, rest).head(5 if len(selected) else 10)]
    rows = pd.concat([part for part in parts if len(part)] or parts)  # pandas 2 warns of empty ones
    shown = table.as_strings(rows, result.recorded.effect_scale)
    return shown.iloc[: len(selected)], shown.iloc[len(selected) :]


def modelled(result: Findings, rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out the effects of the features that were not selected, as the model lacks those."""
    if result.fitted_model is None or result.recorded.prespecified or "effect" not in rows:
        return rows
    own = ["effect", "lower", "upper"]
    rows = rows.assign(**{name: rows[name].where(rows["selected"]) for name in own})
    notes = rows["note"].where(rows["selected"], rows["note"].map(without_effect))
    return rows.assign(note=notes)


def _members(result: Findings, selected: pd.DataFrame) -> list[tuple[Any, ...]]:
    """Return the features for which each of the discoveries' rows stands."""
    if result.groups is not None:
        return [result.named((result.groups.index(group),)) for group in selected.index]
    if len(selected) == len(result.discoveries):
        first = {each[0]: each for each in result.discoveries}
        return [
            first.get(name, each)
            for name, each in zip(selected.index, result.discoveries, strict=True)
        ]
    return [(name,) for name in selected.index]


def _with_contrasts(result: Findings, selected: pd.DataFrame) -> pd.DataFrame:
    """Add each discovery's contrasts to the note in its row."""
    scale = result.recorded.effect_scale or "difference"
    words = table.contrasts_in_words(result, as_ratios=scale != "difference")
    label = "effect" if scale == "difference" else scale
    found = [
        "; ".join(words[name] for name in each if name in words)
        for each in _members(result, selected)
    ]
    notes = selected["note"] if "note" in selected else [""] * len(selected)
    contrasts = [each and f"{label}: {each}" for each in found]
    pairs = zip(contrasts, notes, strict=True)
    return selected.assign(note=["; ".join(filter(None, pair)) for pair in pairs])


def alone(result: Findings) -> str:
    """Explain why tests of one feature at a time find another number."""
    if result.marginal_p_values is None:
        return ""
    p_values = result.marginal_p_values[~np.isnan(result.marginal_p_values)]
    count = int(np.sum(bh_q_values(p_values) <= result.fdr))
    verb = "is" if count == 1 else "are"
    test = "p_alone tests each feature while ignoring the others"
    if result.recorded.background_variants:
        test += ", in a mixed model that allows for relatives and ancestry"
    return (
        f"{test}. By those tests, with "
        f"Benjamini and Hochberg's procedure at {level(result.fdr)}, {counted(count, 'feature')} "
        f"{verb} associated with the response. Those are not discoveries: such a test also finds "
        "whatever is merely correlated with a feature that matters, and can miss an effect that "
        "shows only beside the others."
    )


def notes(result: Findings) -> list[str]:
    """Return the notes without the doubts, which stand at the top."""
    return [note for note in result.notes if note not in result.doubts]


def heading_of_rest(result: Findings) -> str:
    return "Next strongest, not selected" if result.selected else "Strongest, not selected"


def effects(result: Findings) -> str:
    """Explain how to read the effects."""
    has_effects = result.effects is not None and not np.isnan(result.effects).all()
    if result.fitted_model is not None and not result.recorded.prespecified:
        has_effects = bool(result.fitted_model.shown)
    has_own = has_effects and result.groups is None
    settings = result.recorded
    other_level = settings.effects_level and (
        f"Effects were fitted for the discoveries at {level(settings.effects_level)}, which are "
        "not the same as these. Fit again at this level for their own."
    )
    if not (has_own or result.contrasts):
        return other_level or ""
    what, classes = _EFFECTS[settings.response_kind], settings.classes
    what = what.format(quoted(classes[-1][0]) if classes else "")
    if settings.competing_events:
        what = what.replace("hazard", "cause-specific hazard")
    if settings.offset:
        what = what.replace("expected count", "rate")
    if settings.strata:
        what = f"{what.removesuffix(',')}, within a stratum,"
    shape = " Where the effect bends, that is its average slope." * bool(result.curves)
    if settings.panel_size:
        what = _GIVEN_EFFECTS[settings.effect_scale or "difference"]
    if settings.response in settings.logged_responses:
        what = what.replace("the response", "the natural log of the response")
    if settings.prespecified:
        return f"{what} for {_one_more(result)}, {prespecified.EFFECTS}"
    if result.fitted_model is not None:
        return f"{what} for {_one_more(result)}, {model.basis(result)} {other_level or ''}".strip()
    basis = of(result).effects(result) if has_own else knockoffs.effects(result)
    refit = _REFITTED * bool(result.contrasts and has_own and not result.evidence.describes_effects)
    return f"{what} for {_one_more(result)}, {basis}{shape}{refit} {other_level or ''}".strip()


def _one_more(result: Findings) -> str:
    logged = result.recorded.logged
    if result.variants:
        return "each copy of the allele"
    if result.recorded.log_ratios:
        return "one unit more of the feature's centred log-ratio"
    if not logged:
        return "one unit more of the feature"
    if set(result.features) <= set(logged):
        return "one unit more of the feature's natural log"
    some = some_of(logged, _MOST_LOGGED)
    return f"one unit more of the feature, or of its natural log for {some}"


def _family(result: Findings) -> str | None:
    """Name the family, but not the likelihood of an analysis that has another than the usual."""
    words = _FAMILIES.get(result.recorded.response_kind)
    is_plain = result.evidence.kind == Posterior.kind or result.recorded.prespecified
    return words and (words.partition(" (")[0] if is_plain else words)


def facts(result: Findings, *, is_one_of_many: bool = False) -> dict[str, str]:
    """Return the few settings that every reader needs. A selector may leave any of them out."""
    settings = result.recorded
    untested = int(np.sum(result.units < 0))
    covariance = settings.covariance or settings.precision
    smooths = some_of(smooths_in_words(settings.nonlinear_terms), _MOST_SMOOTHS)
    parts: dict[str, list[Any]] = {
        "Data": [
            settings.n_rows
            and counted(settings.n_rows, "individual" if settings.panel_size else "row")
            + f" ({settings.n_dropped:,} more dropped)" * bool(settings.n_dropped),
            settings.cluster and f"in {settings.n_clusters:,} clusters",
            settings.strata and f"in {settings.n_strata:,} strata",
            settings.weights and "weighted",
            counted(len(result.features), "feature")
            + f" ({untested:,} set aside)" * (untested > 0),
            settings.panel_size
            and f"as summary statistics with a panel of {settings.panel_size:,}",
            settings.response is not None
            and not is_one_of_many
            and f"response {quoted(settings.response)}",
            settings.events and counted(settings.events, "event"),
            settings.competing_events and f"{settings.competing_events:,} competing",
            settings.entry and f"at risk from {quoted(settings.entry)}",
            settings.offset and f"offset {quoted(settings.offset)}",
            ", ".join(
                f"{count:,} in class {quoted(name)}" for name, count in settings.classes[:10]
            ),
            settings.n_filled and f"{counted(settings.n_filled, 'gap')} filled",
            settings.u and f"smooth in {quoted(settings.u)}",
            settings.adjust and f"adjusted for {', '.join(map(quoted, settings.adjust))}",
        ],
        "Method": of(result).method(result),
        "Model": [
            "sum of single effects"
            if settings.single_effects
            else settings.model.replace("r_function", "an R function").replace("_", " "),
            settings.chosen and f"which chose {' and '.join(settings.chosen)}",
            has_scad(result) and "with the SCAD penalty",
            _family(result),
            settings.backend and f"{_BACKENDS.get(settings.backend, settings.backend)} back end",
        ],
        "Nonlinear": [smooths and f"the tests also adjusted for {smooths}"],
        "Covariance": [settings.adjustment != "all" and covariance],
        "Seed": [settings.seed is not None and str(settings.seed)],
    }
    return {key: ", ".join(filter(None, each)) for key, each in parts.items() if any(each)}
