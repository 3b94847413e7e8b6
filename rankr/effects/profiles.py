"""The response in a few bins of each discovery, with nothing else held fixed."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr.design.design import CheckedDesign, Design
from rankr.design.response import Response
from rankr.evidence import Discoveries
from rankr.row_design import RowDesign
from rankr.sources.genotypes import GenotypeDesign

_MOST_PROFILES = 12
_BINS = 6


def profiles(design: CheckedDesign, response: Response, found: Discoveries) -> dict[Hashable, Any]:
    """Return, for the first discoveries, the response's mean in a few bins of the leading feature.

    A report that holds bins can be sent without the data. Filled gaps are left out.
    """
    leads = [units[0] for units in found[:_MOST_PROFILES]]
    if leads and isinstance(design, GenotypeDesign):
        design = design.table(leads)
        leads = list(range(design.n_units))
    if not isinstance(design, Design):
        return {}
    by_name = {}
    for lead in leads:
        feature = design.feature[np.argmax(design.unit == lead)]
        is_seen = ~np.isnan(design.with_gaps(np.flatnonzero(design.feature == feature))[0])
        x, bins = _binned(design, feature, is_seen)
        by_name[design.names[feature]] = {
            "x": x,
            "series": _series(
                response.of(is_seen), design.sample.rows.of(np.flatnonzero(is_seen)), bins
            ),
        }
    return by_name


def _binned(design: Design, feature: int, rows: Array) -> tuple[list[Any], Array]:
    columns = np.flatnonzero(design.feature == feature)
    values = design.measured(columns).T[rows]
    if design.categorical[feature]:
        own = design.columns[columns] - np.argmax(design.sample.features.feature == feature)
        level = np.c_[1 - values.sum(axis=1), values].argmax(axis=1)  # the baseline is 0
        levels, bins = np.unique(np.r_[0, own + 1][level], return_inverse=True)
        return [design.levels[feature][k] for k in levels], bins
    x = values[:, 0].round(9)
    if len(cuts := np.unique(x)) > _BINS + 2:
        cuts = np.quantile(x, np.arange(1, _BINS) / _BINS)
    bins = np.unique(np.searchsorted(cuts, x), return_inverse=True)[1]
    return (np.bincount(bins, x) / np.bincount(bins)).tolist(), bins


def _series(response: Response, rows: RowDesign, bins: Array) -> dict[str, list[list[float]]]:
    """Return the mean or rate in each bin with its standard error, by the name of any class."""
    if response.event is not None:
        followed = response.values - (0 if rows.entry is None else rows.entry)
        return _rates(response.event, followed, bins)
    if response.family.is_count and rows.offset is not None:
        return _rates(response.values, np.exp(rows.offset), bins)
    series = {}
    for each in response.by_class():
        binned = pd.Series(each.values).groupby(bins)
        name = each.levels[1] if response.family.is_multinomial else ""
        series[name] = [binned.mean().tolist(), binned.sem().fillna(0).tolist()]
    return series


def _rates(events: Array, exposure: Array, bins: Array) -> dict[str, list[list[float]]]:
    counts = np.bincount(bins, events)
    totals = np.bincount(bins, exposure).clip(1e-300)
    return {"": [(counts / totals).tolist(), (np.sqrt(counts.clip(1)) / totals).tolist()]}
