import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from rankr import InputError, RankrWarning, RankSelector
from rankr._support.linalg import standardised
from rankr.design import groups


def fit(X, y, groups=None, **covariates):
    return RankSelector(groups=groups, random_state=0).fit(X, y, **covariates)


@pytest.fixture
def frame(easy):
    return pd.DataFrame(easy[0]).add_prefix("x"), pd.Series(easy[1], name="yield")


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.astype(int),
        lambda X: X.astype(np.float32),
        lambda X: X.tolist(),
        lambda X: pd.DataFrame(X).astype("Int64"),
        lambda X: pd.DataFrame(X).astype("Float32"),
        lambda X: pd.DataFrame(X).astype(object),
        lambda X: pl.DataFrame(X),
    ],
)
def test_containers_and_types(easy, convert):
    X, y = (10 * easy[0]).round(), easy[1]
    assert np.allclose(fit(convert(X), y).statistics_, fit(X, y).statistics_)


def test_booleans_and_one_column_responses(easy):
    X, y = easy[0] > 0, easy[1]
    expected = fit(X * 1.0, y).statistics_
    for response in (y[:, None], pd.DataFrame(y), pl.Series(y), list(y), pd.array(y, "Float64")):
        assert np.allclose(fit(X, response).statistics_, expected)


def test_a_categorical_column_is_one_feature(frame):
    X, y = frame
    site = np.random.default_rng(2).choice(["north", "south", "east", "west"], len(X))
    y = y + 3 * (site == "south") - 3 * (site == "east")
    text = fit(X.assign(site=site), y)
    assert "site" in text.selected_
    assert len(text.statistics_) == 31
    assert text.transform(X.assign(site=site)).shape == (200, len(text.selected_))
    codes = pd.Categorical(pd.factorize(site)[0] * -7)
    polars = pl.DataFrame(
        {**X, "site": pl.Series(codes.astype(str).tolist(), dtype=pl.Categorical)}
    )
    for same in (X.assign(site=codes), polars):
        assert np.allclose(fit(same, y).statistics_, text.statistics_)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X.assign(x3=X.x3.mask(X.index > 185)), y), "'x3' has 14 missing.*row 186"),
        (lambda X, y: (X.assign(x3=X.x3.mask(X.index == 4, np.inf)), y), "'x3' has 1 infinite"),
        (lambda X, y: (X.assign(x3=X.x3.astype("Float64").mask(X.index == 4)), y), "1 missing"),
        (lambda X, y: (X.assign(x3=[*X.x3[1:], "n.d."]), y), "'x3' mixes numbers.*'n.d.'"),
        (lambda X, y: (X.assign(id="s" + X.index.astype(str)), y), "'id'.*identifier"),
        (lambda X, y: (X.assign(day=pd.Timestamp(0)), y), "'day' holds dates"),
        (lambda X, y: (X.rename(columns={"x1": "x0"}), y), "several columns named 'x0'"),
        (lambda X, y: (np.ma.masked_greater(X.to_numpy(), 3), y), "missing value"),
        (lambda X, y: (X, np.ma.masked_greater(y.to_numpy(), 3)), "missing value"),
        (lambda X, y: (X * 0, y), "Every column of X is constant"),
        (lambda X, y: (X, y * 0), "'yield' is constant"),
        (lambda X, y: (X, 1 + y * 1e-16), "'yield' is constant"),
        (lambda X, y: (X, y.mask(y > 5)), "'yield' has .* missing"),
        (lambda X, y: (X, y[1:]), "200 rows and y has 199"),
        (lambda X, y: (X, X), "y must be one column"),
        (lambda X, y: (X, y[::-1]), r"another order.*y\.loc\[X\.index\]"),
        (lambda X, y: (X[:5], y[:5]), "at least 10 rows"),
    ],
)
def test_bad_input(frame, spoil, message):
    with pytest.raises(InputError, match=message):
        fit(*spoil(*frame))


def test_indexes_that_differ_are_not_paired_in_silence(frame):
    X, y = frame
    with pytest.warns(RankrWarning, match="paired by position"):
        fit(X.set_axis(X.index * 2), y)


def test_extreme_units_do_not_overflow(easy):
    X, y = easy
    scale = np.resize([1e200, 1e-200], 30)
    assert np.allclose(fit(X * scale, y * 1e200).statistics_, fit(X, y).statistics_, atol=1e-6)


def test_constants_and_copies_are_set_aside_and_named(frame):
    X, y = frame
    selector = fit(X.assign(flat=0.1, twin=X.x0, mirror=5 - 3 * X.x0), y)
    notes = selector.summary()["note"]
    assert np.allclose(selector.statistics_, [*fit(X, y).statistics_, 0, 0, 0])
    assert notes["flat"] == "not tested: constant"
    assert notes["mirror"].startswith("copy of 'x0'")
    assert notes["x0"] == "also stands for 'twin', 'mirror'"


def test_arabidopsis_has_56_copies(data_dir):
    table = np.log(pd.read_csv(data_dir / "arabidopsis.csv"))
    notes = fit(table.iloc[:, 1:], table.iloc[:, 0]).summary()["note"]
    assert notes.str.startswith("copy of").sum() == 56


def test_groups_by_position_or_by_name(frame):
    X, y = frame
    labels = [f"g{j // 2}" for j in range(30)]
    by_position = fit(X, y, labels)
    assert (by_position.summary().groupby("group")["statistic"].nunique() == 1).all()
    assert by_position.summary().loc["x5", "group"] == "g2"
    assert fit(X, y, pd.Series(labels, X.columns)[::-1]).result_ == by_position.result_


@pytest.mark.parametrize("at_once", [4000, 30])
def test_automatic_groups_find_blocks(monkeypatch, at_once):
    monkeypatch.setattr(groups, "_AT_ONCE", at_once)
    rng = np.random.default_rng(0)
    block = rng.permutation(60) // 3
    X = rng.standard_normal((200, 20))[:, block] + 0.3 * rng.standard_normal((200, 60))
    units = fit(np.c_[X, X[:, 0]], X[:, 0], "auto").result_.units
    assert np.array_equal(units, pd.factorize(np.r_[block, block[0]])[0])


def test_automatic_groups_have_a_bounded_size():
    rng = np.random.default_rng(0)
    Z = standardised(rng.standard_normal((100, 1)) + 0.2 * rng.standard_normal((100, 80)))
    assert (
        2
        < np.bincount(groups.clusters(Z, [0.5], groups.LARGEST_GROUP)[0]).max()
        <= groups.LARGEST_GROUP
    )


def test_covariates_by_name_are_never_tested(frame):
    X, y = frame
    by_name = fit(X, y, adjust=["x0", "x1"])
    by_value = fit(X.iloc[:, 2:], y, adjust=X[["x0", "x1"]])
    assert np.allclose(by_name.statistics_, [0, 0, *by_value.statistics_])
    assert by_name.summary().loc["x0", "note"] == "not tested: adjusted for"
    with pytest.raises(InputError, match="'age', which is not a column"):
        fit(X, y, adjust="age")
    with pytest.raises(InputError, match="index of adjust is in another order"):
        fit(X, y, adjust=X.x0[::-1])
    with pytest.raises(InputError, match="covariates explain the response"):
        fit(X, y, adjust=2 * y)


def test_a_sparse_matrix_is_made_dense(easy):
    X, y = np.where(easy[0] > 0, easy[0], 0), easy[1]
    assert fit(sparse.csr_array(X), y).result_ == fit(X, y).result_
    with pytest.raises(MemoryError, match="once it is dense"):
        fit(sparse.csr_array((10**7, 10**6)), y)
