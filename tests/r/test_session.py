"""rankr from an R session, through reticulate."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rankr import ConditionalSelector, PosteriorSelector, RankSelector
from rankr.cli import main
from rankr.r.diagnosis import check_package
from rankr.r.installation import rscript

pytestmark = pytest.mark.filterwarnings("ignore::rankr.RankrWarning")

SOURCE = 'source(reticulate::import("rankr.r")$script())\n'
SAY = """say <- function(call) {
  outcome <- tryCatch({ suppressWarnings(call); "done" }, error = conditionMessage)
  cat(sub("\\n.*", "", outcome), "\\n")
}
"""


@pytest.fixture
def session(needs, tmp_path):
    """Run R code in a session of its own, and return what it printed."""
    needs("reticulate", "survival")

    def run(code):
        (tmp_path / "session.R").write_text(code, encoding="utf-8")
        own = {name: value for name, value in os.environ.items() if name != "R_SESSION_INITIALIZED"}
        done = subprocess.run(
            [rscript(), "session.R"],
            cwd=tmp_path,
            env=own | {"RETICULATE_PYTHON": sys.executable},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def assert_same_table(path, selector):
    theirs, ours = pd.read_csv(path, index_col="feature"), selector.result_.summary()
    assert list(theirs.index) == list(ours.index)
    assert list(theirs["selected"]) == list(ours["selected"])
    numbers = ours.select_dtypes("float").columns
    assert theirs[numbers].to_numpy() == pytest.approx(ours[numbers].to_numpy(), 1e-6, nan_ok=True)


def test_three_lines_give_a_table_and_a_plot_as_python_does(session, tmp_path):
    printed = session(
        SOURCE
        + """fit <- rankr_discover(Ozone ~ ., airquality, missing = "drop")
        print(fit); write.csv(as.data.frame(fit), "table.csv"); pdf("plot.pdf"); plot(fit)
        write.csv(airquality, "air.csv", row.names = FALSE)
        saveRDS(fit, "fit.rds")"""
    )
    air = pd.read_csv(tmp_path / "air.csv")
    selector = ConditionalSelector(missing="drop").fit(air.iloc[:, 1:], air["Ozone"])
    assert_same_table(tmp_path / "table.csv", selector)
    assert printed.startswith(str(selector.result_)[:200])
    assert b"/Image" in (tmp_path / "plot.pdf").read_bytes()
    later = session(SOURCE + 'cat(predict(readRDS("fit.rds"), airquality[1:4, -5]))')
    assert np.array(later.split(), float) == pytest.approx(selector.predict(air[:4]), 1e-6)


def test_formulas_give_what_python_gives(session, tmp_path):
    session(
        SOURCE
        + """lung <- na.omit(survival::lung[-9])
        lung$sex <- c("m", "f")[lung$sex]; lung$w <- 1 + lung$age %% 2
        write.csv(lung, "lung.csv", row.names = FALSE)
        keep <- function(fit, name) write.csv(as.data.frame(fit), paste0(name, ".csv"))
        cox <- rankr_discover(Surv(time, status) ~ . - w + strata(sex) + cluster(inst), lung,
          fdr = 0.3)
        keep(cox, "cox")
        write.csv(predict(cox, lung[1:3, ], "survival", times = 300), "chances.csv",
          row.names = FALSE)
        keep(rankr_select(sex ~ age + log(time) + ph.karno, lung, weights = w,
          random_state = 1), "select")
        keep(rankr_locate(status ~ ph.ecog + wt.loss + offset(log(time)), lung, adjust = ~sex,
          family = poisson, random_state = 1), "locate")
        stopifnot(is.data.frame(summary(cox)$terms), length(capture.output(summary(cox))) > 5)"""
    )
    lung = pd.read_csv(tmp_path / "lung.csv")
    X = lung.drop(columns=["time", "status", "w", "sex", "inst"])
    cox = ConditionalSelector(fdr=0.3)
    cox.fit(X, lung[["time", "status"]], strata=lung["sex"], cluster=lung["inst"])
    assert_same_table(tmp_path / "cox.csv", cox)
    chances = cox.model_.predict_survival(lung[:3], [300]).to_numpy()
    assert pd.read_csv(tmp_path / "chances.csv").to_numpy() == pytest.approx(chances)
    X = pd.DataFrame({"age": lung["age"], "log(time)": np.log(lung["time"])}).join(lung["ph.karno"])
    select = RankSelector(random_state=1).fit(X, lung["sex"], sample_weight=lung["w"])
    assert_same_table(tmp_path / "select.csv", select)
    locate = PosteriorSelector(family="poisson", random_state=1)
    beside = {"adjust": lung[["sex"]], "offset": np.log(lung["time"])}
    locate.fit(lung[["ph.ecog", "wt.loss"]], lung["status"], **beside)
    assert_same_table(tmp_path / "locate.csv", locate)


def test_a_refit_has_the_event_and_the_rows_as_they_were_written(session):
    printed = session(
        SOURCE
        + SAY
        + """library(survival)
        agrees <- function(formula, data) {
          fit <- rankr_discover(formula, data, missing = "drop", fdr = 0.2)
          theirs <- coxph(update(formula, reformulate(fit$selected, ".")),
            data[rownames(model.frame(formula, data)), ], ties = "breslow")
          same <- function(ours) all.equal(unname(ours), unname(coef(theirs)), tolerance = 1e-4)
          stopifnot(same(coef(rankr_refit(fit))[make.names(fit$selected)]),
            same(coef(fit)[fit$selected]),
            all.equal(unname(confint(fit)), unname(confint(theirs)), tolerance = 0.02))
          fit
        }
        print(agrees(Surv(time, status == 2) ~ age + log(bili) + chol, pbc))
        print(agrees(Surv(time, status) ~ sex + ph.ecog + wt.loss, lung))
        invisible(agrees(Surv(event = death, time = futime) ~ age + kappa, flchain[1:500, ]))
        lung$outcome <- with(lung, Surv(time, status))
        invisible(agrees(outcome ~ sex + ph.ecog, lung))
        say(rankr_discover(Surv(time, status) ~ age + bili, pbc, missing = "drop"))
        say(rankr_discover(Surv(time, factor(status)) ~ age + bili, pbc))"""
    )
    words = " ".join(printed.split())
    assert "The event 'status == 2' is read" in words
    assert "The event 'status' is read as having happened where it is '2'" in words
    assert words.count("name the one to study, as in Surv(time, status == 2)") == 2


def test_each_level_of_a_factor_has_the_coefficient_that_glm_gives_it(session):
    session(
        SOURCE
        + """d <- MASS::Insurance
        d[c("Group", "Age")] <- lapply(d[c("Group", "Age")], factor, ordered = FALSE)
        model <- Claims ~ District + Group + Age + offset(log(Holders))
        fit <- rankr_discover(model, d, family = poisson, prespecified = TRUE)
        theirs <- coef(glm(model, poisson, d))[-1]
        stopifnot(all.equal(coef(fit)[names(theirs)], theirs, tolerance = 1e-4),
          identical(rownames(confint(fit)), names(coef(fit))))
        empty <- rankr_discover(drat ~ qsec, mtcars)
        stopifnot(length(coef(empty)) == 0, nrow(confint(empty)) == 0)"""
    )


def test_gaps_of_every_type_and_clear_errors(session):
    printed = session(
        SOURCE
        + SAY
        + """set.seed(1)
        d <- data.frame(y = rnorm(60), whole = 1:60, flag = c(TRUE, FALSE, TRUE),
          word = c("NA", "b"), level = factor(c("a", "b", "c", "a", "b")))
        for (name in names(d)[-1]) {
          gappy <- d; gappy[[name]][7] <- NA
          say(rankr_discover(y ~ ., gappy))
        }
        say(rankr_discover(y ~ whole * flag, d))
        say(rankr_discover(y ~ poly(whole, 2), d))
        say(rankr_discover(cbind(flag, 1 - flag) ~ whole, d))
        say(rankr_discover(y ~ ., d, level = 0.1))
        say(rankr_discover(y ~ ., d, cluster = whole))
        say(rankr_discover(flag ~ ., d, family = binomial("probit")))
        say(predict(rankr_discover(whole ~ y + flag, d, adjust = "level"), d[1]))
        selector <- reticulate::import("rankr")$ConditionalSelector(random_state = 1)
        say(selector$fit(airquality[2:4], airquality$Month))
        say(selector$fit(gappy[c("word", "whole")], d$y))"""
    ).splitlines()
    gaps = [
        f"'{name}' has 1 missing value (NaN; first in row 7)"
        for name in ("whole", "flag", "word", "level")
    ]
    others = ["single variables", "not one column", "or a Surv", "no setting 'level'", "no probit"]
    for expected in [
        *gaps,
        *others,
        "Write + cluster(id) in the formula",
        "rows lack: 'level'",
        "'Solar.R' has 7",
        "'word' has 30 missing",
    ]:
        assert any(expected in line for line in printed), expected


@pytest.mark.long
def test_no_model_or_back_end_ends_the_session(session):
    """Any call may stop with an error, as it does without a package, but R must go on."""
    printed = session(
        SOURCE
        + SAY
        + """r <- reticulate::import("rankr.r")
        set.seed(1); d <- data.frame(matrix(rnorm(900), 150)); d$y <- d$X1 + d$X2^2 + rnorm(150)
        for (backend in c("auto", "python", "r")) {
          say(rankr_locate(y ~ ., d, backend = backend))
          for (run in c(rankr_select, rankr_discover)) {
            for (model in c("linear", "single_index", "additive", "spike_slab", "forest", "auto")) {
              say(run(y ~ ., d, model = model, backend = backend))
            }
            say(run(y ~ ., d, model = "partially_linear", u = ~X6, backend = backend))
          }
        }
        say(rankr_select(y ~ ., d, model = r$RLearner("ppr", nterms = 2), n_draws = 2, n_jobs = 2))
        fatal <- r$RFunction("function(X, Xk, y) tools::pskill(Sys.getpid(), 9)")
        say(rankr_select(y ~ ., d, model = fatal))
        say(rankr_discover(y ~ ., d, model = r$RLearner("lm")))
        fit <- rankr_discover(y ~ ., d)
        say(rankr_result(fit)$model$to_r(d, d$y))
        data <- d; eval(parse(text = rankr_result(fit)$r_call())); cat(class(fit))"""
    ).splitlines()
    *models, workers, killed, after, refit, fitter = map(str.strip, printed)
    is_complete = not any(check_package(each).problem for each in ("gamsel", "LassoSIR", "susieR"))
    refusals = [line for line in models if line != "done"]
    assert len(models) == 45
    assert all("no fitter in R" in line or "install-r" in line for line in refusals)
    assert len(refusals) == 3 or not is_complete
    assert (workers, after, fitter) == ("done", "done", "lm")
    assert "process that ran the fit has ended" in killed
    assert "r_call()" in refit


def test_read_csv_takes_flags_and_numbers(live, tmp_path, capsys):
    main(["demo", "--format", "csv", "--seed", "0"])
    text = capsys.readouterr().out
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    code = 'cat(sapply(read.csv("table.csv")[c("selected", "q_value", "effect")], class))'
    done = subprocess.run([rscript(), "-e", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "logical numeric numeric"
    assert pd.read_csv(io.StringIO(text))["selected"].dtype == bool
