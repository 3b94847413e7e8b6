"""Each figure that is printed is the one that an independent calculation gives."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.impute import SimpleImputer

from rankr import ISEE, ConditionalSelector, GaussianKnockoffs, InputError, RankSelector, Result
from rankr.cli import main
from rankr.datasets import load_diabetes
from rankr.evidence import ConditionalTests
from rankr.report import table
from rankr.report.model import prediction

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((300, 4)), columns=list("abcd"))
    X["twin"] = X["a"] + 0.01 * rng.standard_normal(300)
    X["site"] = pd.Categorical(rng.choice(list("xyz"), 300, p=[0.5, 0.3, 0.2]), list("zxy"))
    X["sex"] = pd.Categorical(rng.choice(["m", "f"], 300, p=[0.3, 0.7]), ["m", "f"])
    y = (
        X["a"]
        + (X["site"] == "x")
        - (X["site"] == "y")
        + (X["sex"] == "f")
        + rng.standard_normal(300)
    )
    return X, y.rename("y")


@pytest.fixture(scope="module")
def result(study):
    return ConditionalSelector(groups="tree", fdr=0.01).fit(*study).result_


def least_squares(X, y):
    terms = pd.get_dummies(X, drop_first=True).astype(float).assign(one=1.0)
    return pd.Series(np.linalg.lstsq(terms, y, rcond=None)[0], terms.columns)


def test_levels_are_compared_with_the_first_and_a_group_has_a_size(study, result, tmp_path):
    X, y = study
    assert "'f' against 'm'" in result.summary().at["sex", "note"]
    lead = next(each[0] for each in result.discoveries if len(each) == 2)
    expected = least_squares(X[[lead, "site", "sex"]], y)  # but for the ridge on the twins
    assert result.summary().at["sex", "effect"] == pytest.approx(expected["sex_f"], rel=0.01)
    found = {(each["feature"], each["level"]): each["effect"] for each in result.contrasts}
    wanted = {(lead, None): lead, ("site", "x"): "site_x", ("site", "y"): "site_y"}
    assert found == pytest.approx({key: expected[name] for key, name in wanted.items()}, rel=0.01)
    for text in (" ".join(str(result).split()), result.to_csv()):
        assert (
            f"'x' against 'z' {found['site', 'x']:#.3g} (" in text
            and f"{lead} for its group" in text
        )
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == result


def test_fixed_groups_get_a_size_too(study):
    result = ConditionalSelector(groups="auto", fdr=0.01).fit(*study).result_
    assert "for its group 0.9" in " ".join(str(result).split()).replace("group 1.0", "group 0.9")


def test_the_csv_tells_singles_from_groups_and_names_its_scale(study, result):
    sizes = pd.read_csv(io.StringIO(result.to_csv()), index_col=0)["discovery_size"]
    assert sizes[["a", "twin", "sex", "site", "b"]].tolist() == [2, 2, 1, 1, 0]
    status = pd.Categorical(np.where(study[1] > 1, "AD", "Healthy"), ["Healthy", "AD"])
    row = ConditionalSelector().fit(study[0], status).summary().loc["sex"]
    assert (row["effect_scale"], row["comparison"]) == ("log odds ratio", "AD against Healthy")
    assert row["effect"] > 0


def test_marginal_p_values_are_those_of_the_usual_tests(study, result):
    X, y = study
    p_values = result.summary()["marginal_p_value"]
    assert p_values["b"] == pytest.approx(stats.pearsonr(X["b"], y).pvalue)
    by_site = [each for _, each in y.groupby(X["site"], observed=True)]
    assert np.log(p_values["site"]) == pytest.approx(np.log(stats.f_oneway(*by_site).pvalue))
    adjusted = RankSelector(random_state=0).fit(X[["twin", "b"]], y, adjust=X["a"]).result_
    assert p_values["twin"] < 1e-10 and adjusted.marginal_p_values[0] > 0.01

    time, event = stats.rankdata(-y), np.arange(300) % 3 > 0
    cox = ConditionalSelector().fit(1.0 * (X[["b", "c"]] > 0), np.c_[time, event]).result_
    arms = [
        stats.CensoredData.right_censored(time[at], ~event[at]) for at in (X["b"] > 0, X["b"] <= 0)
    ]
    assert cox.marginal_p_values[0] == pytest.approx(stats.logrank(*arms).pvalue, abs=0.002)


def test_marginal_p_values_allow_for_clusters():
    rng = np.random.default_rng(0)
    X, y = (rng.standard_normal(shape).repeat(5, axis=0) for shape in ((60, 200), 60))
    p_values = (
        RankSelector(random_state=0)
        .fit(X, y, cluster=np.arange(300) // 5)
        .result_.marginal_p_values
    )
    assert np.mean(p_values < 0.05) < 0.1


def test_every_change_of_the_data_is_in_the_effects_and_the_methods(study, tmp_path, capsys):
    frame = np.exp(study[0][["a", "b"]].assign(y=study[1]))
    frame.to_csv(tmp_path / "a.csv", index=False)
    flags = f"--response y --log-response --log-columns a --save {tmp_path}/a.json"
    assert main(["discover", str(tmp_path / "a.csv"), *flags.split()]) == 0
    printed, saved = " ".join(capsys.readouterr().out.split()), Result.load(tmp_path / "a.json")
    assert "in the natural log of the response" in printed and "its natural log for a," in printed
    assert "replaced by its natural logarithm. We took natural logarithms of a." in saved.methods()
    assert saved.summary()["effect_scale"].iloc[0] == "difference in logs"


def test_small_figures(result):
    rows = pd.DataFrame({"q_value": [7.93e-11, 0.00099, 0.1001, 0.0], "selected": True})
    assert list(table.as_strings(rows, None)["q_value"]) == [
        "8.0e-11",
        "9.9e-04",
        "0.101",
        "<1e-15",
    ]
    noise = replace(result, settings={"prediction": {"share": -0.0, "clear": False}})
    assert "explain 0%" in prediction(noise, "feature")[0]


def test_a_group_at_the_next_level_is_called_one():
    tests = ConditionalTests([0.4, 0.4, 0.05], [1, 1, 2], [2, 2, -1], [0, 1, 0], "fdr")
    result = Result(["a", "b"], [0, 1], fdr=0.05, evidence=tests)
    assert "A group of 2 (a, b) would be selected at 0.1" in str(result)


def test_neighbouring_wavelengths_print_as_a_range():
    tests = ConditionalTests([0.4] * 3 + [1e-9], [1] * 4, [3, 3, 3, -1], [0, 1, 2, 1], "fdr")
    for names, is_range in ((["nm900", "nm902", "nm904"], True), (["CD4", "TP53", "IL6"], False)):
        printed = str(Result(names, [0, 1, 2], fdr=0.05, evidence=tests))
        assert ("within nm900 to nm904" in printed, "within" in printed) == (is_range, is_range)


def test_only_a_true_copy_is_stood_for(study):
    X = study[0][["a", "site"]].assign(region=study[0]["site"].astype(str))
    X.loc[:59, "region"] = X["region"][:60].replace({"x": "z", "z": "x"})
    notes = ConditionalSelector().fit(X.assign(again=X["a"]), study[1]).summary()["note"]
    assert notes["a"] == "also stands for 'again'" and "stands for" not in notes["site"]


def test_a_profile_has_no_filled_values(study):
    sex = (1.0 * (study[0]["sex"] == "f")).mask(np.arange(300) < 40)
    result = ConditionalSelector(missing="impute").fit(study[0].assign(sex=sex), study[1]).result_
    assert result.profiles["sex"]["x"] == (0, 1)
    assert result.profiles["sex"]["series"][""][0] == pytest.approx(
        study[1].groupby(sex).mean().tolist()
    )


@pytest.mark.parametrize("estimator", [ISEE(), GaussianKnockoffs()])
def test_an_error_names_the_column(study, estimator):
    with pytest.raises(InputError, match="Column 'flat' is constant"):
        estimator.fit(study[0][["a", "b"]].assign(flat=1.0))


def test_transform_gives_nan_for_nullable_gaps(study):
    X = study[0][["b", "c"]].assign(
        a=study[0]["a"].round().astype("Int64").mask(np.arange(300) < 9)
    )
    X["f"] = pd.array(study[0]["sex"] == "f", "boolean")
    selected = ConditionalSelector(missing="impute", fdr=0.01).fit_transform(X, study[1])
    assert selected.dtype == float and np.isnan(selected).sum() == 9
    assert np.isfinite(SimpleImputer().fit_transform(selected)).all()


def test_an_effect_that_a_missed_feature_reverses_is_named():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((400, 3)), columns=["a", "b", "c"])
    X["b"] = 0.8 * X["a"] + 0.6 * X["b"]
    y = X["a"] - 3 * X["b"] + rng.standard_normal(400)
    result = ConditionalSelector(fdr=0.01).fit(X, y).result_
    assert "Do not trust the sign" not in str(result)
    without_b = ConditionalSelector(fdr=0.01).fit(X.assign(b=X["c"] ** 2), y).result_
    reversed_ = replace(without_b, conditional_effects=result.conditional_effects)
    assert "Do not trust the sign of the effect of a." in str(reversed_)


@pytest.mark.parametrize("control", ["fdr", "fdr_bh", "fdr_by", "fwer"])
def test_a_prespecified_analysis_says_whether_its_rate_is_proved(control):
    result = ConditionalSelector(prespecified=True, control=control).fit(*load_diabetes()).result_
    words = " ".join(str(result).split())
    assert ("the rate is proved" in words) == (control in ("fdr_by", "fwer"))
    assert ("not proved" in words) == (control in ("fdr", "fdr_bh"))


def test_the_methods_count_only_what_was_tested_and_name_the_response():
    X, y = load_diabetes()
    methods = ConditionalSelector().fit(X, y.rename("course"), adjust=["age"]).result_.methods()
    assert methods.startswith("We tested 9 features for association with the response (course)")


@pytest.mark.parametrize(
    ("q", "printed"),
    [(0.00312, "0.0032"), (0.006, "0.0060"), (0.00999, "0.010"), (0.1001, "0.101")],
)
def test_a_q_value_is_rounded_up_to_two_digits_or_more(q, printed):
    assert table.as_strings(pd.DataFrame({"q_value": [q]}), None).at[0, "q_value"] == printed
