"""What must not change an answer, over scenarios that cross every option.

A new procedure or option joins through ``benchmarks/scenarios.py``.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scenarios

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


def rows_shuffled(study, rng):
    return scenarios.with_rows(study, rng.permutation(len(study.X)))


def columns_shuffled(study, rng):
    return replace(study, X=study.X.iloc[:, rng.permutation(study.X.shape[1])])


def other_units(study, rng):
    def rescaled(table):
        numbers = table.select_dtypes("number")
        return table.assign(**(numbers + 7) * 10 ** rng.uniform(-4, 4, numbers.shape[1]))

    y, beside = study.y.copy(), dict(study.beside)
    if study.levels["family"] == "cox":
        y.iloc[:, :-1] *= 365
    if study.levels["family"] == "gaussian":
        y *= 365
        beside |= {"offset": 365 * beside["offset"]} if "offset" in beside else {}
    if "adjust" in beside:
        beside["adjust"] = rescaled(beside["adjust"])
    if "sample_weight" in beside:
        beside["sample_weight"] = 50 * beside["sample_weight"]
    return replace(study, X=rescaled(study.X), y=y, beside=beside)


def signs_turned(study, rng):
    numbers = study.X.select_dtypes("number")
    return replace(study, X=study.X.assign(**numbers * rng.choice([-1, 1], numbers.shape[1])))


def other_names(study, rng):
    def renamed(table):
        if isinstance(table, pd.DataFrame):
            return table.apply(renamed)
        if table.dtype.kind in "fi":
            return table
        names = table.dropna().unique()
        numbers = rng.permutation(len(names))
        return table.map({name: f"n{k}" for name, k in zip(names, numbers, strict=True)})

    beside = {role: renamed(values) for role, values in study.beside.items()}
    return replace(study, X=renamed(study.X), y=renamed(study.y), beside=beside)


def rows_of_weight_zero(study, rng):
    n = len(study.X)
    weights = study.beside.get("sample_weight", pd.Series(np.ones(n), name="weight"))
    longer = scenarios.with_rows(study, np.r_[:n, rng.integers(n, size=20)])
    longer.y.iloc[n:] = study.y.iloc[rng.integers(n, size=20)].to_numpy()
    weights = pd.concat([weights, pd.Series(np.zeros(20), name="weight")], ignore_index=True)
    return replace(longer, beside=longer.beside | {"sample_weight": weights})


CHANGES = [
    rows_shuffled,
    columns_shuffled,
    other_units,
    signs_turned,
    other_names,
    rows_of_weight_zero,
]


def strengths(study, seed):
    """By feature: about the z-score of its p-value, its W over the largest, or its probability."""
    table = study.selector(seed).fit(study.X, study.y, **study.beside).summary().sort_index()
    if "statistic" in table:
        return table["statistic"] / (table["statistic"].abs().max() or 1)
    if "probability" in table:
        return table["probability"]
    return np.sqrt(-2 * np.log(table["p_value"]))


def differences(procedure, count):
    """For each change, and for another seed, the mean absolute difference in each scenario."""
    rows = []
    for index in range(count):
        study = scenarios.draw([1, index], procedure=procedure)
        after = {"seed": strengths(study, 1)}
        for change in CHANGES:
            after[change.__name__] = strengths(change(study, np.random.default_rng(index)), 0)
        rows.append(pd.DataFrame(after).sub(strengths(study, 0), axis=0).abs().mean())
    return pd.DataFrame(rows)


@pytest.mark.parametrize("procedure", ["discover", pytest.param("tree", marks=pytest.mark.long)])
def test_conditional_tests(procedure):
    """The same to rounding, unless an exact tie, as for a factor's commonest level, is broken."""
    found = differences(procedure, 9)
    assert not found["seed"].any()
    assert (found < 1e-3).mean().min() >= 2 / 3
    assert found.mean().max() < 0.05


def test_the_posterior():
    """A new order acts as a new seed."""
    found = differences("locate", 8)
    assert found.mean().max() < max(2 * found["seed"].mean(), 0.01)


def test_knockoffs():
    """Each row and column has its own random numbers, so a new order acts as a new seed."""
    found = differences("select", 12)
    assert found.mean().max() < 1.25 * found["seed"].mean()
    assert found[["other_units", "signs_turned", "rows_of_weight_zero"]].median().max() < 1e-4
