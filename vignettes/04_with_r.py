# %% [markdown]
# # 4. R's fitters from Python, and rankr from R
#
# **Can I keep the model that I trust in R, and still control the false discovery rate?** Yes. rankr
# can hand its fits to an R package, and an R session can call rankr. You need R and the bridge
# rpy2; [setting up](../docs/r.md#setting-up) has the commands. This vignette uses the R packages
# glmnet, gamsel, earth and reticulate.
#
# In the data, the first 8 of 20 features matter. Four act in straight lines, and four through their
# squares. So any of `x9` to `x20` in a list is a false discovery.

# %% tags=["Rscript"]
import numpy as np
import pandas as pd

from rankr import ConditionalSelector, RankSelector

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.standard_normal((400, 20)), columns=[f"x{j}" for j in range(1, 21)])
y = X.iloc[:, :4].sum(axis=1) + (X.iloc[:, 4:8] ** 2).sum(axis=1) + rng.standard_normal(400)
signals = X.columns[:8]


def show(selector):
    print("True discoveries: ", *signals.intersection(selector.selected_))
    print("False discoveries:", *sorted(set(selector.selected_) - set(signals)) or ["none"])


# %% [markdown]
# ## The paper's own packages
#
# The *back end* is whatever does the fitting. With `backend="r"`, the linear models go to glmnet,
# the single-index model to LassoSIR, and the additive model to gamsel. If the package is missing,
# you get an error with the remedy, and never a silent fit in Python. The result records what ran.

# %%
by_gamsel = RankSelector("additive", backend="r", random_state=0).fit(X, y)
show(by_gamsel)
print({name: by_gamsel.result_.versions[name] for name in ("R", "gamsel")})

# %% [markdown]
# ## Any R fitter
#
# `RLearner` wraps any R fitter that has a `predict` method. Give it the function's name and its
# arguments. Here the conditional tests use earth, which fits lines with bends (MARS).

# %%
from rankr.r import RLearner

by_earth = ConditionalSelector(RLearner("earth::earth", degree=2), random_state=0).fit(X, y)
show(by_earth)

# %% [markdown]
# It finds all 8<!-- sum(signals.isin(by_earth.selected_)) --> signals, and also `x20`<!-- "x20" in
# by_earth.selected_ -->, which is the kind of mistake that the level allows. The learner helps to
# make the tests. The curves and the predictions then come from rankr's own model of the
# discoveries.

# %% alt="The fitted curves of the discoveries: four parabolas, four lines, and a flat false one"
by_earth.result_.plot("curves")

# %% [markdown]
# To go on with R's tools, `model_.to_r(X, y)` fits that same model in R and returns R's own object.
# `result_.r_call()` gives the R code that does so.
#
# ## Your own R function
#
# For the knockoff filter you can write the statistic W yourself. Your function gets the features
# `X`, their knockoffs `Xk` and the response. It returns one number for each feature, which is
# positive if the feature beats its knockoff. This one compares t statistics from a regression on
# the ranks of the response, in which outliers count for little.

# %%
from rankr.r import RFunction

on_ranks = RFunction("""
function(X, Xk, y) {
  fit <- lm(rank(y) ~ cbind(X, Xk))
  size <- abs(coef(summary(fit))[-1, "t value"])
  p <- ncol(X)
  unname(size[1:p] - size[p + 1:p])
}
""")

# %% [markdown]
# To try it, we make a linear response and spoil one value in ten, as a slipped decimal point would.

# %%
spoiled = X[signals].sum(axis=1) + rng.standard_normal(400)
spoiled.iloc[::10] *= 100

print("The lasso, by glmnet")
show(by_glmnet := RankSelector("linear", backend="r", random_state=0).fit(X, spoiled))
print("\nThe regression on ranks")
show(by_ranks := RankSelector(on_ranks, random_state=0).fit(X, spoiled))

# %% [markdown]
# The ranks find 8<!-- sum(signals.isin(by_ranks.selected_)) --> signals, and the lasso finds
# 0<!-- sum(signals.isin(by_glmnet.selected_)) ± 1 -->. A slip in such a function cannot favour the
# real features, because rankr swaps each with its knockoff at random before the call.
#
# ## rankr from an R session
#
# R calls Python through the package reticulate. The variable `RETICULATE_PYTHON` tells it which
# Python has rankr. We set it here, and save the data for R to read.

# %%
import os
import sys

os.environ["RETICULATE_PYTHON"] = sys.executable
X.assign(y=y).to_csv("simulated.csv", index=False)

# %% [markdown]
# The next cell is R code. Its first line loads three functions that take a formula and a data
# frame: `rankr_discover`, `rankr_select` and `rankr_locate`.

# %% magic_args="Rscript -" language="script"
# source(reticulate::import("rankr.r")$script())
#
# data <- read.csv("simulated.csv")
# fit <- rankr_discover(y ~ ., data, model = "additive", random_state = 0)
# table <- as.data.frame(fit)
# print(table[table$selected, c("feature", "p_value", "q_value")], digits = 3)
# print(predict(fit, data[1:3, ]))
# writeLines(fit$selected, "selected_in_r.txt")

# %% [markdown]
# The same settings give the same answer in Python.

# %%
in_python = ConditionalSelector("additive", random_state=0).fit(X, y)
in_r = np.loadtxt("selected_in_r.txt", str)
print("The same discoveries:", set(in_r) == set(in_python.selected_))
print(in_python.predict(X.head(3)))

# %% [markdown]
# ## What to report
#
# Name the R fitter and its arguments, with the versions of R and of the package, which are in
# `result_.versions`.<!-- set(in_r) == set(in_python.selected_) --> Choose the fitter before you see
# any result. [Fitting in R](../docs/r.md) and [rankr from R](../docs/from-r.md) have the details.
#
# Next: [validating against R](05_validating.py).
