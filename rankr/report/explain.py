"""What a result means, in the sentences and rows that the text and the page share."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from rankr._support.wording import counted, quoted
from rankr.evidence import ConditionalTests, KnockoffDraws, Posterior
from rankr.findings import Findings
from rankr.report import conditional, knockoffs, posterior, table
from rankr.report.words import nonlinear_terms

_BACKENDS = {"python": "Python", "r": "R"}
_EFFECTS = {
    "continuous": "An effect is the change in the response",
    "binary": "The ratio multiplies the odds of {}",
    "classes": "The ratio multiplies the odds of the class that the feature bears on most clearly,",
    "ordinal": "The ratio multiplies the odds of a higher class, towards {},",
    "counts": "The ratio multiplies the expected count",
    "survival": "The ratio multiplies the hazard of the event",
}
_FAMILIES = {
    "binary": "for a two-valued response",
    "classes": "for several classes",
    "ordinal": "for ordered classes (proportional odds)",
    "counts": "for counts (log link, allowing for overdispersion)",
    "survival": "for survival times (Cox)",
}


class Words(Protocol):
    """What a module says for one kind of evidence."""

    def preface(self, result: Findings) -> list[str]: ...
    def outcome(self, result: Findings) -> list[str]: ...
    def guarantee(self, result: Findings) -> list[str]: ...
    def method(self, result: Findings) -> list[str | None]: ...
    def methods(self, result: Findings) -> list[str]: ...
    def advice(self, result: Findings) -> tuple[str, str] | None: ...
    def legend(self, result: Findings) -> str: ...
    def effects(self, result: Findings) -> str: ...
    def footnote(self, result: Findings) -> str: ...
    def rows(self, result: Findings) -> tuple[pd.DataFrame, pd.DataFrame]: ...


_WORDS: dict[str, Words] = {
    KnockoffDraws.kind: knockoffs,
    ConditionalTests.kind: conditional,
    Posterior.kind: posterior,
}


def of(result: Findings) -> Words:
    return _WORDS[result.evidence.kind]


def leaders(result: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every discovery and the few that come next, as strings."""
    selected, rest = of(result).rows(result)
    parts = [selected, rest.head(5 if len(selected) else 10)]
    rows = pd.concat([part for part in parts if len(part)] or parts)  # pandas 2 warns of empty ones
    shown = table.as_strings(rows, result.settings.get("effect_scale"))
    return shown.iloc[: len(selected)], shown.iloc[len(selected) :]


def notes(result: Findings) -> list[str]:
    """Without the doubts, which stand at the top."""
    return [note for note in result.notes if note not in result.doubts]


def heading_of_rest(result: Findings) -> str:
    return "Next strongest, not selected" if result.selected else "Strongest, not selected"


def effects(result: Findings) -> str:
    """How to read the effects."""
    if result.effects is None or np.isnan(result.effects).all() or result.groups is not None:
        return ""
    get = result.settings.get
    what, classes = _EFFECTS[get("response_kind", "continuous")], get("classes")
    what = what.format(quoted(classes[-1][0]) if classes else "")
    if get("competing_events"):
        what = what.replace("hazard", "cause-specific hazard")
    if get("offset"):
        what = what.replace("expected count", "rate")
    if get("strata"):
        what = f"{what.removesuffix(',')}, within a stratum,"
    shape = " Where the effect bends, that is its average slope." * bool(result.curves)
    if get("panel_size") and get("effect_scale") != "difference":
        what = f"The ratio multiplies the {get('effect_scale', '').split()[0]}"
    more = "each copy of the allele" if result.variants else "one unit more of the feature"
    return f"{what} for {more}, {of(result).effects(result)}{shape}"


def _family(result: Findings) -> str | None:
    """The posterior names its own likelihood, which for classes is not the usual one."""
    words = _FAMILIES.get(result.settings.get("response_kind", ""))
    return words and (words.partition(" (")[0] if "sweeps" in result.settings else words)


def facts(result: Findings, *, is_one_of_many: bool = False) -> dict[str, str]:
    """The few settings that every reader needs. A selector may leave any of them out."""
    get = result.settings.get
    untested = int(np.sum(result.units < 0))
    parts: dict[str, list[Any]] = {
        "Data": [
            get("n_rows")
            and counted(get("n_rows", 0), "row")
            + f" ({get('n_dropped', 0):,} more dropped)" * bool(get("n_dropped")),
            get("cluster") and f"in {get('n_clusters'):,} clusters",
            get("strata") and f"in {get('n_strata'):,} strata",
            get("weights") and "weighted",
            counted(len(result.features), "feature")
            + f" ({untested:,} set aside)" * (untested > 0),
            get("panel_size") and f"as summary statistics with a panel of {get('panel_size'):,}",
            get("response") is not None
            and not is_one_of_many
            and f"response {quoted(get('response'))}",
            get("events") and counted(get("events", 0), "event"),
            get("competing_events") and f"{get('competing_events'):,} competing",
            get("entry") and f"at risk from {quoted(get('entry'))}",
            get("offset") and f"offset {quoted(get('offset'))}",
            ", ".join(f"{count:,} of {quoted(name)}" for name, count in get("classes", ())[:10]),
            get("n_filled") and f"{counted(get('n_filled', 0), 'gap')} filled",
            get("u") and f"smooth in {quoted(get('u'))}",
            get("adjust") and f"adjusted for {', '.join(map(quoted, get('adjust', ())))}",
        ],
        "Method": of(result).method(result),
        "Model": [
            str(get("model") or "").replace("r_function", "an R function").replace("_", " "),
            get("chosen") and f"which chose {' and '.join(get('chosen', ()))}",
            get("model_settings", {}).get("penalty") == "scad" and "with the SCAD penalty",
            _family(result),
            get("backend") and f"{_BACKENDS.get(get('backend', ''), get('backend'))} back end",
        ],
        "Nonlinear": [nonlinear_terms(result) and f"adjusted for {nonlinear_terms(result)}"],
        "Covariance": [get("adjustment") != "all" and (get("covariance") or get("precision"))],
        "Seed": [get("seed") is not None and str(get("seed"))],
    }
    return {key: ", ".join(filter(None, each)) for key, each in parts.items() if any(each)}
