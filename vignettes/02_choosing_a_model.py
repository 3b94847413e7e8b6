# %% [markdown]
# # Choosing a model
#
# The model scores each feature against its knockoff. The FDR rests on the knockoffs, so a model
# that fits badly costs you discoveries, and not validity.
#
# | `model` | Assumes | Choose it when |
# |---|---|---|
# | `"linear"` | y = Xβ + ε | Effects are roughly straight lines. Start here |
# | `"partially_linear"` | y = Xβ + g(u) + ε | A known variable, such as age, has a curved effect |
# | `"single_index"` | y = g(Xβ) + ε | y is skewed, saturates, or is a set of classes |
# | `"additive"` | y = Σ gⱼ(xⱼ) + ε | Each feature may have a curve of its own |
#
# Choose from what you know of the subject. If you try all four on your data and keep the longest
# list, its FDR is no longer controlled. We can compare them here because we make y ourselves: in
# every example the first 10 of 30 features matter. One selection is too noisy to judge by, so
# `trial` averages over ten data sets, at the default level of 0.2.

# %%
import numpy as np
import pandas as pd

from rankr import RankSelector
from rankr.study import score

n, p = 400, 30
truth = np.arange(p) < 10


def trial(make_data, models):
    """Each model's mean share of false discoveries (fdp) and of signals found (power)."""
    rows = []
    for seed in range(10):
        X, y, u = make_data(np.random.default_rng(seed))
        for model in models:
            selector = RankSelector(model, backend="python", random_state=seed)
            selector.fit(X, y, u=u if model == "partially_linear" else None)
            rows.append((str(model), *score(selector.get_support(), truth)))
    table = pd.DataFrame(rows, columns=["model", "fdp", "power"])
    return table.groupby("model", sort=False).agg(["mean", "sem"]).round(2)


# %% [markdown]
# ## Linear
#
# The linear model is the lasso, or the logistic lasso if y has two values. When the effects are
# straight and clear, the single-index model does about as well. The mean of `fdp` estimates the
# FDR, to within about twice its standard error, `sem`.


# %%
def straight(rng):
    X = rng.standard_normal((n, p))
    return X, 0.3 * X[:, :10].sum(axis=1) + rng.standard_normal(n), None


trial(straight, ["linear", "single_index"])

# %% [markdown]
# ## Partially linear
#
# Suppose that y follows the season, and so do 15 features that have no effect on it. If you leave
# the season out, those features do predict y, and the linear model selects many of them. Pass the
# day as `u`, and a smooth curve in it is removed from y and from every feature.


# %%
def seasonal(rng):
    X, y, _ = straight(rng)
    day = rng.uniform(0, 365, n)
    season = np.sin(2 * np.pi * day / 365)
    X[:, 15:] += season[:, None]
    return X, y + 5 * season, day


trial(seasonal, ["linear", "partially_linear"])

# %% [markdown]
# The linear model answered another question: "what predicts y?", where we meant "what predicts y,
# given the season?". For covariates with straight effects, or categories such as a batch, use
# `fit(X, y, adjust=...)`.
#
# ## Single index
#
# Now y is an exponential of the sum, so a few huge values dominate a least-squares fit. The
# single-index model uses only the order of y: it sorts the rows into slices, and finds the
# direction in X that separates them. You need not know the link g.


# %%
def skewed(rng):
    X = rng.standard_normal((n, p))
    return X, np.exp(1.5 * X[:, :10].sum(axis=1)) + rng.standard_normal(n), None


trial(skewed, ["linear", "single_index"])

# %% [markdown]
# ## Additive
#
# A U shape has no slope on average, so both of those models find it only by luck. Here three
# effects are straight, four are U-shaped, and three are waves. The additive model can see them
# all, and takes much longer to fit.


# %%
def curved(rng):
    X = rng.standard_normal((n, p))
    effects = np.hstack([0.7 * X[:, :3], 0.5 * X[:, 3:7] ** 2, np.cos(2 * X[:, 7:10])])
    return X, effects.sum(axis=1) + rng.standard_normal(n), None


trial(curved, ["linear", "single_index", "additive"])

# %% [markdown]
# rankr then fits a curve to each discovery. The bands are widest at the ends, where rows are few,
# and they do not allow for the selection. Any curve beyond `x9` is of a false discovery.

# %% alt="The fitted curve of each selected feature: lines, U shapes and waves"
X, y, _ = curved(np.random.default_rng(0))
X = pd.DataFrame(X).add_prefix("x")
RankSelector("additive", backend="python", random_state=0).fit(X, y).result_.plot("curves")

# %% [markdown]
# ## A model's own settings
#
# A string is short for a model object with its defaults. To change them, pass the object.

# %%
from rankr import SingleIndex

trial(skewed, [SingleIndex(slices=10)])

# %% [markdown]
# Beyond the paper's four models, `"spike_slab"` is a Bayesian score for sparse linear effects. No
# built-in model looks for interactions. Add the products as columns, or use R's random forest.
#
# Next: [fitting in R](03_fitting_in_r.py).
