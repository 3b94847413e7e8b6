# %% [markdown]
# # A first selection
#
# You have a response and many features, and want to know which of them matter. rankr gives you a
# list with a controlled *false discovery rate* (FDR): the share of the list that is wrong, on
# average.
#
# We start with simulated data, so that we can mark the answer. Of 60 correlated features, the 15
# named `signal` affect y, and the 45 named `noise` do not.

# %%
import pandas as pd

from rankr import RankSelector
from rankr.study import Simulation

design = Simulation(n=400, p=60, rho=0.5, signals=15, amplitude=0.3)
values, y, _, truth = design.sample(random_state=0)
names = [f"signal_{j}" if matters else f"noise_{j}" for j, matters in enumerate(truth)]
X = pd.DataFrame(values, columns=names)

# %% [markdown]
# ## Select
#
# Choose the level before you look at any result. With `fdr=0.2` you accept that about one in five
# of the selected features may be false. The method is random, and `random_state` makes it repeat.

# %%
selector = RankSelector(fdr=0.2, random_state=0).fit(X, y)
result = selector.result_
print(result)

# %% [markdown]
# ## Read it
#
# For each feature, rankr makes a *knockoff*: a fake column that is correlated with the other
# features as the real one is, but is made without looking at y. It then fits a model to the
# features and the knockoffs together.
#
# - `statistic`, or W, is how far a feature outscored its knockoff. It is not an effect size, and
#   its sign is not the direction of the effect.
# - `q_value` is the smallest level at which the feature would be selected. It describes the whole
#   list down to that feature, so many features share one. It is not a p-value.
# - `Guarantee` says what you may claim with these settings.
#
# A feature that does not matter is as likely to lose to its knockoff as to beat it. So the number
# of large negative W estimates how many of the large positive W are there by luck.

# %% alt="W for every feature in order of size, with the threshold"
result.plot()

# %% [markdown]
# The dashed threshold is the lowest at which the orange bars beyond it, plus one, are at most 20%
# of the blue bars. That rule is called knockoff+.
#
# A selected feature tells you something about y *that the other features do not*. A `noise`
# feature next to a `signal` is correlated with y, but adds nothing, so selecting it is a mistake.
# Neither does a selection show cause: a feature can stand in for something you did not measure.
#
# ## The FDR is an average
#
# One list can have more than 20% false features, or none. Here are 30 new data sets. `fdp` is the
# false share of each list, and `power` is the share of the signals that it holds.

# %%
from rankr.study import score

scores = []
for seed in range(30):
    sample = design.sample(random_state=seed)
    support = RankSelector(fdr=0.2, random_state=seed).fit(sample.X, sample.y).get_support()
    scores.append(score(support, sample.truth))
pd.DataFrame(scores).agg(["min", "mean", "sem", "max"]).round(2)

# %% [markdown]
# The level bounds the mean of `fdp`, which 30 runs measure only to within about twice `sem`, its
# standard error. It does not bound the maximum.
#
# ## Other levels, and empty selections
#
# `result.at(level)` needs no new fit. Use it to understand the data, and report the level that you
# chose beforehand.

# %% alt="The number of features selected at each FDR level"
result.plot("discoveries")

# %% [markdown]
# Because of the "plus one", knockoff+ selects at least 1/level features or none at all: 5 at 0.2,
# and 10 at 0.1. If you expect only two or three features to matter, use
# [conditional tests](07_few_signals.py). An empty selection does not show that nothing matters,
# and it says why it is empty:

# %%
print(result.at(0.02))

# %% [markdown]
# ## Use it, and keep it
#
# `summary()` is a data frame with a row for every feature.

# %%
selector.summary().iloc[:5, :7].round(3)

# %% [markdown]
# The selector is also a scikit-learn transformer. The report is one page that you can send, and
# the JSON loads back whole.

# %%
from rankr import Result

result.save_report("report.html")
result.save("result.json")
assert Result.load("result.json") == result

selector.transform(X).shape

# %% [markdown]
# ## Your own data
#
# Pass any data frame as X, or give [your file](../docs/input-files.md) to the
# [command line](../docs/command-line.md):
#
# ```sh
# rankr select data.csv --response outcome --fdr 0.2 --seed 0 --report report.html
# ```
#
# Before you publish a selection from real data, [audit it](05_correlated_data.py).
#
# Next: [choosing a model](02_choosing_a_model.py).
