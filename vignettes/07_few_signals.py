# %% [markdown]
# # A study with few signals
#
# In most real studies only a handful of variables matter. Knockoff+ cannot report a handful: at
# level 0.1 it selects ten or more, or none. Conditional tests can report even one. They ask of each
# feature whether it tells anything about the response once all the others are known.
#
# ## Discover
#
# Efron et al. (2004) give ten measurements of 442 people with diabetes, and how far the disease
# had advanced a year later.

# %%
import numpy as np
import pandas as pd

from rankr import ConditionalSelector, RankSelector
from rankr.datasets import load_diabetes

X, y = load_diabetes()
result = ConditionalSelector(fdr=0.1, groups="tree", random_state=0).fit(X, y).result_
print(result)

# %% [markdown]
# A q-value is the smallest level at which the feature is found. An effect is the change in the
# response for one unit of the feature, with the other discoveries held fixed. Each interval is
# for its feature alone, and makes no allowance for its having been selected.

# %% alt="The effect of each discovery, with its 95% interval"
result.plot("effects")

# %% [markdown]
# The tests are kept, so another level needs no refit. Report the level that you chose beforehand.

# %%
result.at(0.01).selected

# %% [markdown]
# ## Features that cannot be told apart
#
# Suppose that BMI had been measured twice, with a little error. Neither column then adds much to
# the other, and a test of each alone can miss both.

# %%
rng = np.random.default_rng(0)
twice = X.drop(columns="bmi").assign(
    bmi_1=X["bmi"] + rng.normal(0, 0.1, len(X)), bmi_2=X["bmi"] + rng.normal(0, 0.1, len(X))
)
ConditionalSelector(random_state=0).fit(twice, y).discoveries_

# %% [markdown]
# `groups="tree"` also tests groups of correlated features, and reports each discovery as the
# smallest group that the data support. At least one member of such a group matters.

# %%
ConditionalSelector(groups="tree", random_state=0).fit(twice, y).discoveries_

# %% [markdown]
# ## Curves
#
# The default looks for straight-line effects. The additive model tests curves too. Here the
# response is made from the square of age, which a line cannot see.

# %% alt="The fitted effect of age, a parabola"
age = (X["age"] - X["age"].mean()) / X["age"].std()
bent = age**2 + rng.standard_normal(len(X))
ConditionalSelector("additive", random_state=0).fit(X, bent).result_.plot("curves")

# %% [markdown]
# ## Which procedure?
#
# Choose before you look at the response: trying both and keeping the longer list voids the
# guarantee. On 40 simulated columns, this is how many of the true signals each finds at level 0.1.

# %%
Z, found = rng.standard_normal((300, 40)), {}
for signals in (3, 15):
    response = 0.3 * Z[:, :signals].sum(axis=1) + rng.standard_normal(300)
    found[f"{signals} signals"] = {
        make.__name__: make(fdr=0.1, random_state=0).fit(Z, response).get_support()[:signals].sum()
        for make in (ConditionalSelector, RankSelector)
    }
pd.DataFrame(found)

# %% [markdown]
# [The audit](../docs/audit.md) makes that comparison on your own covariates, over many runs:
#
# ```sh
# rankr audit data.csv --response outcome --method both
# rankr discover data.csv --response outcome --report report.html
# ```
#
# Next: [survival times](08_survival.py).
