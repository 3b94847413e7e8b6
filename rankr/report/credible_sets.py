"""The table of fine-mapping: for each signal, the fewest features that hold it with chance 95%."""

import numpy as np
import pandas as pd

from rankr.evidence import Posterior
from rankr.findings import Findings
from rankr.report.ranges import range_of
from rankr.report.table import as_strings
from rankr.report.words import in_a_sentence

HEADING = "95% credible sets, whatever the level"
_SUGGESTIVE = 1e-5  # the customary p-value of a suggestive association
_COLUMNS = ["lead", "probability", "size", "chance", "least_correlation", "span", "members"]


def credible_sets(result: Findings) -> pd.DataFrame:
    posterior, rows = result.evidence_as(Posterior), []
    for k in posterior.credible_sets:
        units = posterior.groups[k]
        names = result.named(units)
        least = np.nan if posterior.least_correlations is None else posterior.least_correlations[k]
        of_lead = names[0], posterior.probabilities[units[0]]
        of_set = len(names), posterior.chances[k], least, range_of(result, units), names
        rows.append(of_lead + of_set)
    numbers = pd.RangeIndex(1, len(rows) + 1, name="credible_set")
    return pd.DataFrame(rows, numbers, _COLUMNS)


def are_shown(result: Findings) -> bool:
    """They are printed for variants, where it is the custom, if groups were sought."""
    is_posterior = isinstance(result.evidence, Posterior)
    return is_posterior and bool(result.variants) and result.recorded.groups == "tree"


def rows(result: Findings) -> pd.DataFrame:
    """Return the table as strings."""
    table = credible_sets(result).drop(columns="members")
    table.insert(2, "marginal_p_value", _marginal_p_values(result)[table["lead"]].to_numpy())
    return as_strings(table.rename_axis("set"), None)


def _marginal_p_values(result: Findings) -> pd.Series:
    return pd.Series(result.marginal_p_values, result.features, float)


def _only_beside_others(result: Findings) -> str:
    """Warn of the sets that rest on a panel's correlations, as no member shows by itself."""
    if not result.recorded.panel_size:
        return ""
    p_values = _marginal_p_values(result)
    sets = credible_sets(result)["members"].items()
    numbers = [k for k, members in sets if p_values[list(members)].min() > _SUGGESTIVE]
    if not numbers:
        return ""
    which = f"set{'s' * (len(numbers) > 1)} {in_a_sentence(numbers)}"
    return (
        f" No member of {which} has a p_alone under {_SUGGESTIVE:g}. Such a signal shows only "
        "beside another, and so rests on the panel's correlations. Confirm it with the study's own."
    )


def in_words(result: Findings) -> str:
    """Explain the table, and count the discoveries that are too unsure to have a set."""
    posterior = result.evidence_as(Posterior)
    in_sets = {unit for k in posterior.credible_sets for unit in posterior.groups[k]}
    n_unsure = sum(in_sets.isdisjoint(units) for units in result.decision.discoveries)
    words = (
        "A credible set holds a causal variant with a chance of at least 95%, and its lead is its "
        "most probable member. A set whose least correlation, |r|, is under 0.5 places its signal "
        "only loosely. The discoveries below are chosen together, to keep their mean error under "
        "the level, so each can be wider or narrower than its set."
    )
    unsure = (
        f" No set is given for {n_unsure:,} of the discoveries, where the lead "
        "and its proxies together fall short of 95%."
    )
    return (words * bool(in_sets) + unsure * bool(n_unsure) + _only_beside_others(result)).strip()
