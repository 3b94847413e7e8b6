"""The variables of a model, with their values in the fitted rows, as a design holds them."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.sizing import NO_STEP
from rankr.design.smoother import LAST_STEP
from rankr.effects.model.records import COVARIATE, FEATURE, STRATA, U, Variable

RUG_BINS = 50


class Column(NamedTuple):
    """``values`` are scaled, or a factor's indicators. ``step`` is the least that a curve needs."""

    variable: Variable
    values: Array
    step: int = 1


def of_numbers(name: Hashable, role: str, position: int, values: Array) -> Column:
    low, high = float(values.min()), float(values.max())
    variable = Variable(name, role, position, low=low, high=high if high > low else low + 1)
    scaled = variable.scaled(values)
    # Rounding keeps a value that lies on the edge of a bin on one side, whatever its units.
    bins = (scaled * RUG_BINS).round(6).astype(int).clip(max=RUG_BINS - 1)
    return Column(variable._replace(rug=tuple(np.bincount(bins).tolist())), scaled)


def of_feature(design: Design, feature: int) -> Column:
    """A level that the design set aside counts as the commonest one."""
    name, own = design.names[feature], np.flatnonzero(design.feature == feature)
    values = design.measured(own)
    if not design.categorical[feature]:
        return of_numbers(name, FEATURE, feature, values[0])
    levels = design.levels[feature]
    indicators = np.zeros((len(levels) - 1, len(design.X)))
    indicators[design.columns[own] - np.argmax(design.sample.features.feature == feature)] = values
    return _of_levels(
        Variable(name, FEATURE, feature), indicators, levels, design.shown_levels[feature]
    )


def of_covariates(design: Design) -> tuple[list[Column], dict[tuple[int, int], int]]:
    """Return the covariates, and the step of each surface in two that the data asked for."""
    sample, covariates = design.sample, design.covariates
    if covariates is None:
        return [], {}
    linear, adjust = covariates.linear.T, sample.adjust
    owners = [] if adjust is None else adjust.feature.tolist()
    columns = []
    for j, name in enumerate(adjust.names if adjust else ()):
        assert adjust is not None
        own = linear[np.flatnonzero(adjust.feature == j)]
        if adjust.levels.get(j):
            variable = Variable(name, COVARIATE, j)
            columns.append(_of_levels(variable, own, adjust.levels[j], adjust.shown_levels[j]))
        else:
            columns.append(of_numbers(name, COVARIATE, j, own[0]))
    if labels := sample.strata_labels:
        own = linear[len(owners) :][: len(labels) - 1]
        owners += [len(columns)] * len(own)
        columns.append(_of_levels(Variable(sample.settings.strata, STRATA, 0), own, labels, labels))
    if covariates.has_u:
        owners.append(len(columns))
        columns.append(of_numbers(covariates.names[-1], U, 0, linear[-1]))

    for at, owner in enumerate(owners):
        step = LAST_STEP if at in covariates.few_valued else covariates.steps.get((at,), NO_STEP)
        columns[owner] = columns[owner]._replace(step=step if step == NO_STEP else max(step, 1))
    surfaces = [(smooth, step) for smooth, step in covariates.steps.items() if len(smooth) == 2]
    return columns, {(owners[a], owners[b]): step for (a, b), step in surfaces}


def _of_levels(
    variable: Variable, others: Array, levels: Sequence[str], shown: Sequence[str]
) -> Column:
    """``others`` has a row for each of the levels but the first. ``shown`` puts them in order."""
    indicators = np.vstack([1 - others.sum(axis=0), others])[[levels.index(each) for each in shown]]
    counts = indicators.sum(axis=1).round().astype(int).tolist()
    return Column(variable._replace(levels=tuple(shown), rug=tuple(counts)), indicators.T, NO_STEP)
