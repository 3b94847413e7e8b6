"""The rows that the text and the page show, as strings."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.wording import quoted
from rankr.findings import Findings
from rankr.report.names import printable
from rankr.report.ranges import range_of
from rankr.report.words import some_of


def _probability(value: float) -> str:
    """Format a probability, never as 0 or 1: the draws cannot show that anything is certain."""
    return ">0.99" if value > 0.99 else "<0.01" if value < 0.01 else f"{value:.2f}"


def _p_value(p: float) -> str:
    return "<1e-15" if p < 1e-15 else f"{p:.1e}" if p < 0.001 else f"{p:#.2g}"


def _q_value(q: float) -> str:
    """Round a q-value up, so that a feature just over the level never seems to meet it."""
    if q < 1e-15:
        return "<1e-15"
    step = 0.001 if q >= 0.01 else 10.0 ** (math.floor(math.log10(q)) - 1)
    rounded = math.ceil(q / step - 1e-9) * step
    return f"{rounded:.3f}" if q >= 0.01 else _p_value(rounded)


_FORMATS: dict[str, Callable[[Any], str]] = {
    "statistic": lambda W: f"{W:#.3g}".rstrip(".") if W else "0",
    "p_value": _p_value,
    "p_alone": _p_value,
    "q_value": _q_value,
    "probability": _probability,
    "chance": _probability,
    "size": "{:,}".format,
    "least_correlation": "{:.2f}".format,
    "e_value": "{:.1f}".format,
    "frequency": "{:.0%}".format,
}
_EFFECTS = ["effect", "lower", "upper"]
_NOT_SHOWN = ["selected", "discovery_size", "effect_scale", "comparison", "other_allele"]
_NOT_SHOWN += ["effect_from", "effect_to", "marginal_effect", "marginal_standard_error"]
_NOT_SHOWN += ["allele_frequency", "credible_set", "set_chance", "set_least_correlation"]
_OF_ONE_FEATURE = ["note", *_EFFECTS, "marginal_p_value", "chromosome", "position", "allele"]


def is_number(column: str) -> bool:
    return column in _FORMATS or column in ("effect", "95% interval") or column.endswith(" ratio")


def as_strings(summary: pd.DataFrame, effect_scale: str | None) -> pd.DataFrame:
    table = summary.drop(columns=_NOT_SHOWN, errors="ignore").reset_index()
    table = table.rename(columns={"marginal_p_value": "p_alone"})
    if "position" in table:
        loci = zip(table.pop("chromosome"), table["position"], strict=True)
        table["position"] = [f"{chromosome}:{position:,}" for chromosome, position in loci]
    for column in table.columns.intersection(["note", "group", "came_back", *_EFFECTS]):
        if (table[column].isna() | (table[column] == "")).all():
            del table[column]
    for column in table.columns.difference(_EFFECTS):
        show = _FORMATS.get(column, printable)
        table[column] = ["" if pd.isna(value) else show(value) for value in table[column]]
    if "effect" in table:
        ratio = effect_scale if effect_scale != "difference" else None
        cells = [_interval(row, bool(ratio)) for row in table[_EFFECTS].to_numpy(float)]
        table["effect"], table["lower"] = zip(*cells, strict=True)
        names = {"effect": ratio or "effect", "lower": "95% interval"}
        table = table.drop(columns="upper").rename(columns=names)
    return table[sorted(table, key=lambda column: column == "note")]


def by_group(summary: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each group, which ends with its features."""
    members: dict[object, list[str]] = {}
    for name, group, note in summary[["group", "note"]].itertuples():
        members.setdefault(group, []).append(f"{name} ({note})" if note else str(name))
    groups = summary.dropna(subset="group").drop_duplicates("group").set_index("group")
    rows = [
        some_of(members[group], len(members[group]) if chosen else 3)
        for group, chosen in groups["selected"].items()
    ]
    return groups.drop(columns=_OF_ONE_FEATURE, errors="ignore").assign(features=rows)


def by_discovery(
    result: Findings, summary: pd.DataFrame, others: Callable[[tuple], str]
) -> pd.DataFrame:
    """Return the row of each discovery's first feature. A group's note describes the ``others``."""
    rows = summary.loc[[names[0] for names in result.discoveries]]
    labels = list(rows.index)
    notes = list(rows["note"])
    for row, units in enumerate(result.decision.discoveries):
        if len(names := result.named(units)) > 1:
            labels[row] = f"{names[0]} (group of {len(names)})"
            within = range_of(result, units)
            members = f"within {within}: " * bool(within) + f"or {others(names[1:])}"
            of_effect = notes[row] * (result.fitted_model is not None)
            notes[row] = "; ".join(filter(None, [members, of_effect]))
    return rows.assign(note=notes).set_axis(pd.Index(labels, name="feature"))


def contrasts_in_words(result: Findings, as_ratios: bool) -> dict[Any, str]:
    """Return each feature's contrasts as one string."""
    parts: dict[Any, list[str]] = {}
    for each in result.contrasts:
        effect, interval = _interval(np.array([each[key] for key in _EFFECTS], float), as_ratios)
        what = f"{each['feature']} for its group"
        if each["level"] is not None:
            what = f"{quoted(each['level'])} against {quoted(each['reference'])}"
        of_class = f" for {each['response']}" * bool(each["response"])
        parts.setdefault(each["feature"], []).append(f"{what}{of_class} {effect} ({interval})")
    return {name: "; ".join(each) for name, each in parts.items()}


def _interval(values: np.ndarray, ratio: bool) -> tuple[str, str]:
    """Format an effect and its interval, with as many digits as the interval's width supports."""
    if np.isnan(values).any():
        return "", ""
    if ratio:
        values = np.exp(values.clip(-700, 700))
    size, width = np.abs(values).max(), max(values[2] - values[1], 1e-300)
    digits = np.floor(np.log10(max(size, width))) - np.floor(np.log10(width)) + 2
    spec = f"#.{int(np.clip(digits, 3, 9))}g"
    effect, lower, upper = (format(value, spec).replace(".e", "e").rstrip(".") for value in values)
    return effect, f"{lower} to {upper}"
