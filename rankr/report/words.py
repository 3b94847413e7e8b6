"""Words that the reports of all procedures use."""

import math
from collections.abc import Hashable, Sequence

from rankr._support.wording import counted
from rankr.evidence import KnockoffDraws
from rankr.findings import Findings

AUDIT = "`rankr audit` (in Python, rankr.audit) measures it on your own columns."
LEVEL_AFTERWARDS = "A level chosen after seeing the result carries no guarantee."


def noun(result: Findings) -> str:
    """Name what is tested, and so what the FDR counts."""
    return "feature" if result.groups is None else "group"


def rate(result: Findings) -> str:
    return "FWER" if getattr(result.evidence, "control", None) == "fwer" else "FDR"


def level(fdr: float) -> str:
    return f"{fdr:.2f}" if round(fdr, 2) == fdr else f"{fdr:g}"


def at_level(result: Findings) -> str:
    return f"at {rate(result)} {level(result.fdr)}"


def fdr_target(result: Findings, discoveries: str) -> str:
    return (
        f"The target is that, on average over repeated studies, at most {100 * result.fdr:g}% of "
        f"the {discoveries} are false."
    )


def some_of(names: Sequence[Hashable], most: int) -> str:
    shown = names if len(names) <= most + 1 else names[:most]
    rest = f" and {len(names) - most:,} more" if len(shown) < len(names) else ""
    return ", ".join(map(str, shown)) + rest


def found_in_groups(result: Findings, verb: str, best: str) -> list[str]:
    """Say what was found, by a procedure whose discoveries can be groups that it chose."""
    found, at = result.discoveries, at_level(result)
    if result.groups is not None:
        groups = f"{len(found):,} of {counted(len(result.groups), 'group')}"
        return [f"{verb} {groups} ({counted(len(result.selected), 'feature')}) {at}."]
    features = counted(len(result.features), "feature")
    n_groups = sum(len(each) > 1 for each in found)
    if not n_groups:
        return [f"{verb} {len(found):,} of {features} {at}."]
    alone = f"{counted(len(found) - n_groups, 'single feature')} and " * (len(found) > n_groups)
    return [
        f"{verb} {alone}{counted(n_groups, 'group')} among {features} {at}.",
        "In a group at least one feature matters, and the data cannot say which. Its most "
        f"{best} member is named first.",
    ]


def has_several_draws(result: Findings) -> bool:
    return isinstance(result.evidence, KnockoffDraws) and len(result.draws) > 1


def has_scad(result: Findings) -> bool:
    return (result.recorded.model_settings or {}).get("penalty") == "scad"


def covariance(result: Findings) -> str:
    model = result.recorded.covariance
    return f"The dependence among the features was modelled by {model}." * bool(model)


def smooths_in_words(smooths: Sequence[Sequence[Hashable]]) -> list[str]:
    distinct = dict.fromkeys(map(tuple, smooths))
    return [" x ".join(map(str, own)) if own[1:] else f"a curve in {own[0]}" for own in distinct]


def in_a_sentence(items: Sequence[Hashable]) -> str:
    """List all of the items, with "and" before the last."""
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def nearest(result: Findings, least: float) -> Findings | None:
    """Return the result at the roundest level near the least q-value that selects anything."""
    steps = 100 if least >= 0.01 else 10_000
    below = math.floor(least * steps)
    others = (result.at(q) for q in (below / steps, (below + 1) / steps, least) if 0 < q < 1)
    return next((other for other in others if other.selected), None)


def is_predicted(result: Findings) -> bool | None:
    """Tell whether the features together predict the response, or return None if not measured."""
    settings = result.recorded
    return (settings.cross_validation or settings.prediction or {}).get("clear")


def next_step(result: Findings, command: str, flags: str, python: str) -> str:
    """Return a command on the same file, or if there was no file the same step in Python."""
    source = result.recorded.source
    return " ".join(filter(None, ["rankr", command, source, flags])) if source else python
