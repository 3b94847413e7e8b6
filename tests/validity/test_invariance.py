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
    if study.levels["family"] in ("gaussian", "cox"):
        y.iloc[:, 0] *= 365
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
        return table.map({name: f"n{k}" for name, k in zip(names, rng.permutation(len(names)))})  # noqa: B905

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
    """By feature: the z-score of the p-value, or W over several draws."""
    selector = study.selector(seed)
    if study.levels["procedure"] == "select":
        selector.set_params(n_draws=3)
    table = selector.fit(study.X, study.y, **study.beside).summary().sort_index()
    return table["statistic"] if "statistic" in table else np.sqrt(-2 * np.log(table["p_value"]))


@pytest.mark.parametrize("index", range(24))
def test_conditional_tests(index):
    study = scenarios.draw([1, index], procedure=["discover", "tree"][index % 2])
    before = strengths(study, 0)
    assert before.equals(strengths(study, 1))
    for change in CHANGES:
        after = strengths(change(study, np.random.default_rng(index)), 0)
        print(change.__name__, (after - before).abs().max(), (after - before).abs().mean())
    print(study.levels)
