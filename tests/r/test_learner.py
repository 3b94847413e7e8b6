"""RLearner, live, with R's own fitters."""

import pickle
import subprocess

import learners
import numpy as np
import pandas as pd
import pytest
import survey
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from rankr import ConditionalSelector, InputError, RankSelector, Result
from rankr.cli import main
from rankr.errors import MissingDependencyError
from rankr.r import RError, RLearner, bridge
from rankr.r.installation import rscript

N = 300
TRUE = {"age", "blood pressure", "sex"}
CURVES = "y ~ s(age) + s(`blood pressure`) + s(dose) + sex + site"
# Each fitter's arguments, and those that it needs besides for two values.
FITTERS = {
    "mgcv::gam": ({"formula": CURVES}, {"family": "binomial"}),
    "earth::earth": ({"degree": 2}, {"glm": {"family": "binomial"}}),
    "ranger::ranger": ({"num_trees": 60, "num_threads": 1}, {"probability": True}),
    "gbm::gbm": ({"n_trees": 150}, {"distribution": "bernoulli"}),
    "stats::ppr": ({"nterms": 2}, {}),
    "glmnet::cv.glmnet": ({"nfolds": 3}, {"family": "binomial"}),
}

pytestmark = pytest.mark.filterwarnings("ignore::rankr.RankrWarning")


def drawn(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.integers(20, 80, N), "blood pressure": rng.normal(120, 10, N)})
    X["dose"], X["y"] = rng.exponential(size=N), rng.normal(size=N)
    X["sex"] = rng.choice(["m", "f"], N)
    X["site"] = pd.Categorical(rng.choice(list("abc"), N), list("cab"))
    eta = 2 * np.tanh((X["age"] - 50) / 15) + 2 * (X["sex"] == "m") + X["blood pressure"] / 8 - 16
    return X, rng.normal(eta, 0.5), np.where(eta + rng.logistic(size=N) / 2 > 0, "well", "ill")


@pytest.fixture(scope="module")
def study():
    return drawn(0)


@pytest.fixture
def seen(monkeypatch):
    """This collects R's fitted objects."""
    fits, call = [], bridge.call

    def recording(function, **arguments):
        found = call(function, **arguments)
        if function == "rankr_learner_fit":
            fits.append(bridge.r_object(found["state"]).rx2("fit"))
        return found

    monkeypatch.setattr(bridge, "call", recording)
    return fits


def in_r(code, fit):
    from rpy2 import robjects

    return list(robjects.r(f"function(fit) {code}")(fit))


@pytest.mark.parametrize("fitter", FITTERS)
def test_a_fitter_predicts_new_rows(needs, study, fitter):
    needs(fitter.split("::")[0])
    (X, y, state), (new, new_y, new_state) = study, drawn(1)
    arguments, for_two_values = FITTERS[fitter]
    learner = RLearner(fitter, random_state=0, **arguments)
    assert learner.fit(X, y).score(new, new_y) > 0.75
    assert not hasattr(learner, "predict_proba")
    learner.set_params(**for_two_values).fit(X, state)
    assert learner.score(new, new_state) > 0.75
    chances = learner.predict_proba(new)
    assert list(learner.classes_) == ["ill", "well"]
    assert (
        chances[new_state == "well", 1].mean() > 0.65 > 0.35 > chances[new_state == "ill", 1].mean()
    )


@pytest.mark.parametrize("has_two_values", [False, True])
@pytest.mark.parametrize("fitter", list(FITTERS)[:5])
def test_a_fitter_serves_both_selectors(needs, study, fitter, has_two_values):
    needs(fitter.split("::")[0])
    X, y = study[0], study[1 + has_two_values]
    arguments, for_two_values = FITTERS[fitter]
    learner = RLearner(fitter, **arguments, **(for_two_values if has_two_values else {}))
    W = pd.Series(RankSelector(learner, random_state=0).fit(X, y).statistics_, X.columns)
    assert set(W.nlargest(3).index) == TRUE
    result = ConditionalSelector(learner, fdr=0.01, random_state=0).fit(X, y).result_
    assert set(result.selected) == TRUE
    assert (result.settings["model"], result.settings["backend"]) == (fitter, "r")
    assert fitter.split("::")[0] in result.versions


def test_the_fit_is_that_of_r_itself(needs, study, tmp_path):
    needs("mgcv")
    X, y, _ = study
    weights = 1.0 + np.arange(N) % 3
    X.assign(outcome=y, w=weights).to_csv(tmp_path / "study.csv")
    code = """d <- read.csv("study.csv")
    cat(predict(mgcv::gam(outcome ~ s(age) + y + site, data = d, weights = w, method = "REML")))"""
    done = subprocess.run([rscript(), "-e", code], cwd=tmp_path, capture_output=True, text=True)
    learner = RLearner("mgcv::gam", "y ~ s(age) + y + site", method="REML").fit(X, y, weights)
    assert learner.predict(X) == pytest.approx(np.array(done.stdout.split(), float), abs=1e-5)


@pytest.mark.parametrize("split", [False, True])
def test_r_sees_the_table_as_it_was_given(live, study, seen, split):
    X, y, _ = study
    X = X.assign(dose=-X["dose"])
    selector = RankSelector(RLearner("lm"), split=split, random_state=0)
    selector.fit(X.drop(columns="site"), y, adjust=X[["site"]])
    for fit in seen:
        names = in_r("names(fit$model)[-1]", fit)
        assert {"age", "blood.pressure", "sex", "site"} <= set(names)
        assert in_r("levels(fit$model$site)", fit) == list("cab")
        assert in_r("levels(fit$model$sex)", fit) in (["m", "f"], ["f", "m"])
        assert set(in_r("fit$model$age", fit)) <= set(X["age"])
        assert "dose" not in names or max(in_r("fit$model$dose", fit)) < 0
    assert set(in_r("fit$model$age_knockoff", seen[-1])) <= set(X["age"])


def test_knockoffs_get_the_terms_of_their_originals(live, study, seen):
    X, y, _ = study
    learner = RLearner("lm", "y ~ log(age) + dose:`blood pressure` + site + ones")
    RankSelector(learner, random_state=0).fit(X.assign(ones=1), y, adjust="site")
    products = {
        f"dose{first}:blood.pressure{second}"
        for first in ("", "_knockoff")
        for second in ("", "_knockoff")
    }
    terms = {
        ":".join(sorted(each.split(":"))[::-1]) for each in in_r("labels(terms(fit))", seen[0])
    }
    assert terms == {"log(age)", "log(age_knockoff)", "site"} | products


def test_names_and_arguments_are_never_code(live, study, tmp_path):
    X, y, _ = study
    trap = f"file.create('{tmp_path / 'made'}')"
    X = X.rename(columns={"age": trap, "dose": f"x` + {trap} + `x", "y": "."})
    X["sex"] = X["sex"].replace("m", f'"); {trap}; ("')
    assert trap in ConditionalSelector(RLearner("lm"), random_state=0).fit(X, y).selected_
    with pytest.raises(RError, match="stats::glm"):
        RLearner("glm", family=trap).fit(X, y)
    with pytest.raises(InputError, match="must name an R function"):
        RLearner(trap).fit(X, y)
    assert not (tmp_path / "made").exists()


def test_it_clones_pickles_and_repeats(needs, study):
    needs("ranger")
    X, y, _ = study
    learner = RLearner("ranger::ranger", random_state=3, num_trees=20)
    predicted = learner.fit(X, y).predict(X)
    assert np.array_equal(
        pickle.loads(pickle.dumps(learner)).predict(X[X.columns[::-1]]), predicted
    )
    assert np.array_equal(clone(learner).fit(X, y).predict(X), predicted)
    assert not np.array_equal(
        clone(learner).set_params(random_state=4).fit(X, y).predict(X), predicted
    )
    search = GridSearchCV(learner, {"max_depth": [1, 8]}, cv=2).fit(X, y)
    assert search.best_params_ == {"max_depth": 8}


@pytest.mark.parametrize(
    "make", [ConditionalSelector, lambda *a, **k: RankSelector(*a, n_draws=2, **k)]
)
def test_workers_give_the_same_result(needs, study, make):
    needs("gbm")
    one, two = (
        make(RLearner("gbm::gbm", n_trees=30), random_state=1, n_jobs=jobs).fit(*study[:2]).result_
        for jobs in (1, 2)
    )
    assert one == two


def test_several_classes(needs, study):
    needs("ranger")
    X, y, _ = study
    labels = np.array(list("zam"))[np.digitize(y, [-1, 1])]
    learner = RLearner("ranger::ranger", probability=True, num_trees=50, random_state=0)
    assert learner.fit(X, labels).score(X, labels) > 0.9


def test_errors_name_their_cause(live, study):
    X, y, _ = study
    with pytest.raises(RError, match=r"stats::ppr.*'nterms' is missing"):
        RLearner("ppr").fit(X, y)
    with pytest.raises(RError, match=r"stats::lm.*'agee' not found"):
        RankSelector(RLearner("lm", "y ~ agee")).fit(X, y)
    with pytest.raises(RError, match="left side must be one name"):
        RLearner("lm", "log(y) ~ age").fit(X, y)
    with pytest.raises(RError, match="'nothing' is not an exported object"):
        RLearner("stats::nothing").fit(X, y)
    with pytest.raises(MissingDependencyError, match="rankr install-r absentPackage"):
        ConditionalSelector(RLearner("absentPackage::fit")).fit(X, y)
    with pytest.raises(InputError, match="argument weights must be made of"):
        RLearner("lm", weights=print).fit(X, y)
    with pytest.raises(InputError, match="RLearner runs only in R"):
        RankSelector(RLearner("lm"), backend="python").fit(X, y)
    fitted = RLearner("lm").fit(X, y)
    with pytest.raises(InputError, match="lacks 'age'"):
        fitted.predict(X.drop(columns="age"))
    with pytest.raises(InputError, match="'x', which the fit never met"):
        fitted.predict(X.assign(sex="x"))


@pytest.mark.parametrize("command", ["discover", "select"])
def test_the_command_line(needs, study, tmp_path, capsys, command):
    needs("earth")
    X, y, _ = study
    path, saved = str(tmp_path / "study.csv"), str(tmp_path / "result.json")
    X.assign(outcome=y).to_csv(path, index=False)
    words = [command, path, "--response", "outcome", "--seed", "0", "--fdr", "0.34"]
    assert (
        main([*words, "--r-learner", "earth::earth", "--r-argument", "degree=2", "--save", saved])
        == 0
    )
    result = Result.load(saved)
    assert set(result.selected) >= TRUE
    assert "degree=2" in result.settings["model_settings"]["estimator"]
    assert "earth::earth" in capsys.readouterr().out
    assert main([*words, "--r-formula", "y ~ age"]) == 1
    assert "Add --r-learner" in capsys.readouterr().err


@pytest.mark.long
def test_gbm_finds_the_ripples(needs):
    needs("gbm")
    runs = learners.measured("chain,ripples,gbm", runs=8, seed=1)
    assert runs["power"].mean() >= 0.85


@pytest.mark.long
@pytest.mark.parametrize("procedure", ["discover", "select"])
def test_it_meets_every_design_and_holds_the_fdr(needs, procedure):
    needs("gbm")
    runs = survey.survey(
        20, seed=17, procedure=procedure, model="gbm", source="table", shape="300x12"
    )
    assert runs["error"].isna().all()
    assert survey.summary(runs)["silent z"] < 2
