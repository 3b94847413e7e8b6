import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankr import ConditionalSelector, Linear, RankrWarning, RankSelector, Result
from rankr.cli import main
from rankr.design.response import as_response
from rankr.doubts import doubts_about
from rankr.evidence import KnockoffDraws
from rankr.files.dataset import Dataset
from rankr.procedure import Outcome


def doubts(X, y, evidence=None):
    """Return the doubts of a linear model's fit, which has this evidence."""
    design = RankSelector(missing="impute").design(X)
    procedure = SimpleNamespace(design=design, model=Linear(), allows_for=())
    outcome = Outcome(evidence or KnockoffDraws(np.zeros((1, design.n_units))))
    return doubts_about(Dataset(X), procedure, as_response(y, X, len(X)), outcome, 0.1)


def smote(X, y, rng):
    a = rng.integers(30, size=150)
    b = np.argsort(((X[a, None] - X[:30]) ** 2).sum(axis=2))[
        np.arange(150), rng.integers(1, 6, 150)
    ]
    return np.r_[X, X[a] + rng.random((150, 1)) * (X[b] - X[a])], np.r_[:450] % 300 < 30


def shared(X, y, rng):
    subject = rng.integers(60, size=300)
    return X + X[:60][subject] * 1.2, y + 2 * rng.standard_normal(60)[subject]


def smooth(values):
    return pd.DataFrame(values).rolling(5, min_periods=1).mean().to_numpy().squeeze()


FAULTS = {
    "rows repeat another exactly": lambda X, y, rng: (X[np.r_[:300, :20]], y[np.r_[:300, :20]]),
    "as SMOTE makes them": smote,
    "resemble each other in the features also": shared,
    "serial correlation": lambda X, y, rng: (smooth(X), smooth(y)),
    "'PatientID' looks like an identifier": lambda X, y, rng: (
        pd.DataFrame(X).assign(PatientID=np.arange(300) // 5),
        y,
    ),
    "far out in 1 row (500 in row 7)": lambda X, y, rng: (X, np.where(np.arange(300) == 7, 500, y)),
    "9999 in 'y'": lambda X, y, rng: (X, np.where(np.arange(300) == 7, 9999, y)),
    "-9 in '40'": lambda X, y, rng: (np.c_[X, np.r_[-9, -9, rng.integers(20, 80, 298)]], y),
    "'40' all but restates": lambda X, y, rng: (np.c_[X, np.exp(y / 3)], y),
    "all but restates the response": lambda X, y, rng: (np.c_[X, y], y > 1),
    "shares that sum to a constant": lambda X, y, rng: (
        (np.exp(X) / np.exp(X).sum(1, keepdims=True)).round(5),
        y,
    ),
    "'3', '9', '40' determine each other": lambda X, y, rng: (np.c_[X, X[:, 3] - X[:, 9]], y),
    "Being missing in '0'": lambda X, y, rng: (
        np.c_[np.where(y > 2, np.nan, X[:, 0]), X[:, 1:]],
        y,
    ),
    "Curves predict": lambda X, y, rng: (X, y + X[:, 20] ** 2),
}


@pytest.fixture
def clean(chain):
    def make(seed):
        X = chain(300, 40, seed=seed)[0]
        rng = np.random.default_rng(1000 + seed)
        return X, X[:, :8] @ rng.choice([-0.5, 0.5], 8) + rng.standard_normal(300), rng

    return make


@pytest.mark.parametrize("says", FAULTS)
def test_each_fault_is_named(clean, says):
    found = [doubts(*FAULTS[says](*clean(seed))) for seed in range(10)]
    assert sum(any(says in doubt for doubt in each) for each in found) >= 9
    assert np.mean([len(each) for each in found]) < 1.5


@pytest.mark.parametrize(
    "harmless",
    [
        lambda X, y, rng: (X, y),
        lambda X, y, rng: (X, y > 0.5),
        lambda X, y, rng: (X[np.argsort(y)], np.sort(y)),
        lambda X, y, rng: (X[:, :4] > 0, y > 0),
        lambda X, y, rng: (X, y + rng.standard_t(3, 300)),
        lambda X, y, rng: (np.digitize(X, [0, 1]), y.round()),
    ],
    ids=["plain", "binary", "sorted", "few patterns", "heavy noise", "genotypes"],
)
def test_clean_data_are_seldom_doubted(clean, harmless):
    assert sum(bool(doubts(*harmless(*clean(seed)))) for seed in range(60)) <= 3


@pytest.mark.parametrize("curve", [np.square, lambda x: 2 * np.abs(x), lambda x: 2 * np.sin(2 * x)])
def test_a_curve_among_few_columns_is_not_taken_for_dependent_rows(curve):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((400, 6))
        found = doubts(X, curve(X[:, 0]) + rng.standard_normal(400))
        assert [doubt[:14] for doubt in found] == ["Curves predict"]


def test_a_lopsided_w(clean):
    X, y, _ = clean(0)
    W = np.r_[-np.arange(20, 32), np.resize([1, -1], 28)]
    assert "12 of the 12 largest W" in doubts(X, y, KnockoffDraws(W[None]))[0]
    assert doubts(X, y, KnockoffDraws(-W[None])) == []


@pytest.mark.parametrize("make", [RankSelector, ConditionalSelector])
def test_a_doubt_is_a_warning_and_a_note_and_stands_first_once(clean, make, tmp_path):
    X, y, _ = clean(0)
    with pytest.warns(RankrWarning, match="Curves predict"):
        result = make(random_state=0).fit(X, y + X[:, 20] ** 2).result_
    assert result.doubts[0] in result.notes
    assert str(result).startswith("DOUBT:      Curves predict")
    assert str(result).count("Curves predict") == result._repr_html_().count("Curves predict") == 1
    result.save(tmp_path / "a.json")
    assert Result.load(tmp_path / "a.json") == result


def test_the_command_line_names_an_identifier_that_it_set_aside(clean, tmp_path, capsys):
    X, y = shared(*clean(0))
    table = pd.DataFrame(X).add_prefix("x").assign(y=y, mouse=[f"m{k // 3}" for k in range(300)])
    table.to_csv(path := tmp_path / "a.csv", index=False)
    assert main(["discover", str(path), "--response", "y", "--exclude", "mouse"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("DOUBT:      'mouse' looks like an identifier")
    assert (out + err).count("(--cluster)") == 1
    assert main(["discover", str(path), "--response", "y", "--cluster", "mouse"]) == 0
    assert "in 100 clusters" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "flags", "untrue"),
    [
        ("golub.csv", "class", ""),
        ("yeast.csv", "alpha7 --exclude alpha0", "identifier"),
        ("cgd.csv", "tstop --event status --exclude tstart id", "SMOTE"),
        ("cgd.csv", "status --exclude id", "SMOTE"),
        ("pbc.csv", "time --event status --event-value 2 --log", ""),
    ],
)
def test_real_data_raise_no_false_doubt(data_dir, capsys, file, flags, untrue):
    words = ["select", str(data_dir / file), "--format", "json", "--seed", "1", "--response"]
    assert main([*words, *flags.split()]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [each for each in result["doubts"] if untrue in each] == []
    if file == "golub.csv":  # as t-tests find
        assert np.sum(stats.false_discovery_control(result["marginal_p_values"]) <= 0.1) == 876


def test_rows_sorted_within_the_cells_of_a_design_are_not_serial():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(0, 2, (200, 3))).assign(y=rng.standard_normal(200))
    table = table.sort_values([0, 1, 2, "y"])
    assert (
        RankSelector(fdr=0.5, random_state=0).fit(table[[0, 1, 2]], table["y"]).result_.doubts == ()
    )
