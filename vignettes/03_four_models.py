# %% [markdown]
# # 3. The paper's four models
#
# **What if the effects are not straight lines?** The RANK paper (Fan, Demirkaya, Li and Lv 2020)
# gives the knockoff filter four models for the response.
#
# | `model` | Assumes | Choose it when |
# |---|---|---|
# | `"linear"` | y = Xβ + ε | The effects are roughly straight lines |
# | `"partially_linear"` | y = Xβ + g(u) + ε | One known variable u has a curved effect |
# | `"single_index"` | y = g(Xβ) + ε | The response is skewed, or levels off |
# | `"additive"` | y = Σ gⱼ(xⱼ) + ε | Each feature may have a curve of its own |
#
# The error rate rests on the knockoffs, so a model that fits badly costs discoveries, and not
# validity. After the selection, rankr fits the same kind of model to the discoveries, and we can
# lay its curves over the truth, which is dashed in each figure. In every example, the first 10 of
# 30 features matter.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from rankr import RankSelector

rng = np.random.default_rng(0)
n = 500
X = pd.DataFrame(rng.standard_normal((n, 30))).add_prefix("x")
signals, noise = X.columns[:10], rng.standard_normal(n)


def select(model, X, y, **beside):
    """Select at the level 0.2, and say how many discoveries are true."""
    selector = RankSelector(model, backend="python", random_state=0).fit(X, y, **beside)
    true = sum(signals.isin(selector.selected_))
    print(f"{model}: {true} of the 10 signals, and {len(selector.selected_) - true} false")
    return selector


def draw(axes, curve, truth, label):
    """Draw a fitted curve and its 95% band, with the true curve dashed."""
    axes.fill_between(curve["x"], curve["lower"], curve["upper"], alpha=0.25)
    axes.plot(curve["x"], curve["effect"])
    axes.plot(curve["x"], truth(curve["x"]), "k--", linewidth=1)
    axes.set(xlabel=label)


def panels(count):
    return plt.subplots(1, count, figsize=(2.6 * count + 1, 2.6), layout="constrained")[1]


# %% [markdown]
# ## Linear
#
# Each signal has a slope of 0.3. The features are scored by the lasso. An effect is centred, so
# that its mean over the rows is 0.

# %% alt="Three fitted straight lines with their bands, each close to the true line"
y = 0.3 * X[signals].sum(axis=1) + noise
linear = select("linear", X, y)

for axes, name in zip(panels(3), signals, strict=False):
    draw(axes, linear.model_.curve(name), lambda x: 0.3 * x, name)

# %% [markdown]
# ## Partially linear
#
# Now the response also follows the season, and so do 15 features that have no effect on it. If the
# season is left out, those features really do predict the response, and the linear model selects
# many of them. Pass the day as `u`, and a curve in it is removed from the response and every
# feature.

# %% alt="The fitted curve in the day of the year, which follows the true sine wave"
day = pd.Series(rng.uniform(0, 365, n), name="day")


def season(day):
    return np.sin(2 * np.pi * day / 365)


seasonal = X + np.outer(season(day), np.arange(30) >= 15)
ignored = select("linear", seasonal, y + 3 * season(day))
partial = select("partially_linear", seasonal, y + 3 * season(day), u=day)

draw(panels(1), partial.model_.curve("day"), lambda x: 3 * (season(x) - season(day).mean()), "day")

# %% [markdown]
# The linear model made 17<!-- len(set(ignored.selected_) - set(signals)) ± 2 --> false discoveries.
# It answered the question "what predicts the response?", where we meant "what predicts it, given
# the season?". With any model, `adjust=` controls for variables in this way.
#
# ## Single index
#
# Here the response depends on the features only through one weighted sum, the *index*. The curve g
# from the index to the response is called the *link*. This one is an exponential, so the response
# is very skewed. The single-index model scores the features by Lasso-SIR, which uses only the order
# of the responses, and so does not need to know the link.

# %% alt="The fitted link, which follows the true exponential, and the ten fitted weights"
total = X[signals].sum(axis=1)
index = (total - total.mean()) / total.std()
y = np.exp(1.5 * index) + noise
single = select("single_index", X, y)

left, right = panels(2)
draw(left, single.model_.link(), lambda x: np.exp(1.5 * x) - np.exp(1.5 * index).mean(), "index")
right.plot(single.model_.direction.reindex(signals).to_numpy(), "o")
right.axhline(1 / total.std(), color="black", linestyle="--", linewidth=1)
right.set(xlabel="feature", ylabel="weight in the index", ylim=(0, 0.5))
plt.show()
# %% [markdown]
# ## Additive
#
# A U shape has no slope on average, so a linear model finds it only by luck. Here three effects are
# straight, four are U-shaped, and three are waves. The additive model scores the features by
# GAMSEL, a lasso that chooses for each one among no effect, a line and a curve.

# %% alt="A fitted line, U shape and wave with their bands, each close to the truth"
shapes = 3 * [lambda x: 0.7 * x] + 4 * [lambda x: 0.5 * x**2] + 3 * [lambda x: np.cos(2 * x)]
shapes = dict(zip(signals, shapes, strict=True))
y = sum(shape(X[name]) for name, shape in shapes.items()) + noise
straight = select("linear", X, y)
additive = select("additive", X, y)

for axes, name in zip(panels(3), ["x0", "x3", "x7"], strict=True):
    shape, mean = shapes[name], shapes[name](X[name]).mean()
    draw(axes, additive.model_.curve(name), lambda x: shape(x) - mean, name)  # noqa: B023

# %% [markdown]
# The additive model finds all 10<!-- sum(signals.isin(additive.selected_)) --> signals. The linear
# one can see only three of them, which are too few for knockoff+ to select<!-- not
# len(straight.selected_) -->. The additive list also has 8<!-- len(additive.selected_) - 10 ± 3 -->
# false discoveries, which is more than the level's 20%. Single lists vary that much, as
# [the last vignette](02_why_fdr.py) showed.
#
# The bands are widest at the ends, where the rows are few. The table of terms gives each effect's
# shape, and its *effective degrees of freedom* (`edf`), which are 1 for a straight line.

# %%
additive.model_.terms.loc[signals].round(3)

# %% [markdown]
# ## If you do not know the shape
#
# Choose the model from what you know of the subject. If you try all four and keep the longest list,
# its error rate is no longer controlled. `model="auto"` is safe, because its choice treats features
# and knockoffs alike. The conditional tests of the first vignette take the same names of models.
#
# ## What to report
#
# Report the model, the discoveries and their curves, which `result_.plot("curves")` draws. The
# bands take no account of the selection, so a feature that only just passed looks too strong. For
# the same reason, say how well the model predicts by a score on rows that took no part in the
# selection. `cross_validate` repeats both the selection and the fit in five folds.

# %%
from rankr import cross_validate

held_out = cross_validate(additive, X, y).settings["cross_validation"]
print(f"Held-out R²: {held_out['score']:.2f}; of a lasso: {held_out['lasso']:.2f}")
print(f"R² of the true model: {1 - noise.var() / y.var():.2f}")

# %% [markdown]
# Next: [R's fitters from Python, and rankr from R](04_with_r.py).
