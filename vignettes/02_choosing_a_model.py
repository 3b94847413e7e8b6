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
# every example the first 10 of 40 features matter.

# %%
import numpy as np
import pandas as pd

from rankr import RankSelector

rng = np.random.default_rng(0)
n = 500
X = pd.DataFrame(rng.standard_normal((n, 40)), columns=[f"x{j}" for j in range(1, 41)])
signals = X.columns[:10]
index = X[signals].sum(axis=1)
noise = rng.standard_normal(n)


def fit(model, X, y, u=None):
    return RankSelector(model, backend="python", random_state=0).fit(X, y, u=u).result_


def tally(**results):
    """How many true and false features each result selects."""
    true = {name: len(signals.intersection(r.selected)) for name, r in results.items()}
    false = {name: len(r.selected) - true[name] for name, r in results.items()}
    return pd.DataFrame({"true (of 10)": true, "false": false})


# %% [markdown]
# ## Linear
#
# The linear model is the lasso, or the logistic lasso if y has two values. With strong straight
# lines the other models do about as well, but the additive one takes much longer.

# %%
y = 0.4 * index + noise
tally(
    linear=fit("linear", X, y),
    single_index=fit("single_index", X, y),
    additive=fit("additive", X, y),
)

# %% [markdown]
# ## Partially linear
#
# Suppose that y follows the season, and so do 20 features that have no effect on it. If you leave
# the season out, those features do predict y, and the linear model selects many of them. Pass the
# season as `u`, and a smooth curve in it is removed from y and from every feature.

# %%
day = rng.uniform(0, 365, n)
season = np.sin(2 * np.pi * day / 365)
X_seasonal = X.copy()
X_seasonal.iloc[:, 20:] += season[:, None]
y = 0.4 * index + 5 * season + noise
tally(
    linear=fit("linear", X_seasonal, y),
    partially_linear=fit("partially_linear", X_seasonal, y, u=day),
)

# %% [markdown]
# Here the choice changes the question, from "what predicts y?" to "what predicts y, given the
# season?". For covariates with straight effects, or categories such as a batch, any model takes
# `fit(X, y, adjust=...)`.
#
# ## Single index
#
# Now y is an exponential of the sum, so a few huge values dominate a least-squares fit. The
# single-index model uses only the order of y: it sorts the rows into slices, and finds the
# direction in X that separates them. You need not know the link g.

# %%
y = np.exp(1.5 * index) + noise
tally(linear=fit("linear", X, y), single_index=fit("single_index", X, y))

# %% [markdown]
# ## Additive
#
# A U shape has no slope on average, so both of those models find it only by luck. Here three
# effects are straight, four are U-shaped, and three are waves with no overall slope.

# %%
y = (
    0.7 * X[signals[:3]].sum(axis=1)
    + 0.5 * (X[signals[3:7]] ** 2).sum(axis=1)
    + np.cos(2 * X[signals[7:]]).sum(axis=1)
    + noise
)
additive = fit("additive", X, y)
tally(linear=fit("linear", X, y), single_index=fit("single_index", X, y), additive=additive)

# %% [markdown]
# The additive model also gives its curves. They are shrunk towards zero and are least certain at
# the ends, where rows are few, so read them for their shape. A false discovery is nearly flat.

# %% alt="The fitted curve of each selected feature: lines, U shapes and waves"
additive.plot("curves")

# %% [markdown]
# ## A model's own settings
#
# A string is short for a model object with its defaults. To change them, pass the object.

# %%
from rankr import SingleIndex

y = np.exp(1.5 * index) + noise
tally(ten_slices=fit(SingleIndex(slices=10), X, y))

# %% [markdown]
# Beyond the paper's four models, `"spike_slab"` is a Bayesian score for sparse linear effects.
# None of them looks for interactions: add the products as columns, or use a random forest.
#
# Next: [fitting in R](03_fitting_in_r.py), which has one.
