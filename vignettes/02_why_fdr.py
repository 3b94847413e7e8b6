# %% [markdown]
# # 2. Why control the false discovery rate?
#
# **The lasso and stepwise regression also select variables. Why not use those?** Both aim to
# predict well, and a useless feature costs a prediction very little. So neither says how many of
# its features are there by luck. We can count that in a simulation, where the truth is known.
#
# The data have 300 rows and 100 features, and neighbouring features are correlated. The 15 features
# named `signal` affect the response, and the 85 named `noise` do not.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from rankr import ConditionalSelector, RankSelector, audit
from rankr.study import LassoSelector, Simulation, score

design = Simulation(n=300, p=100, rho=0.5, signals=15, amplitude=0.3)
values, y, _, truth = design.sample(random_state=0)
names = [f"signal_{j}" if matters else f"noise_{j}" for j, matters in enumerate(truth)]
X = pd.DataFrame(values, columns=names)

# %% [markdown]
# ## The usual methods
#
# The lasso's penalty is chosen by cross-validation. The stepwise regression adds the best remaining
# feature for as long as that lowers Akaike's criterion (AIC), as R's `step` does going forward.


# %%
def stepwise(X, y):
    """Return a mask of the features that forward selection by AIC chooses."""
    X, y = np.array(X - X.mean(axis=0)), np.array(y - y.mean())
    chosen = np.zeros(X.shape[1], bool)
    while True:
        gains = (y @ X) ** 2 / (np.sum(X**2, axis=0) + chosen)
        best = gains.argmax()
        if len(y) * np.log(1 - gains[best] / (y @ y)) > -2:
            return chosen
        chosen[best] = True
        direction = X[:, best] / np.linalg.norm(X[:, best])
        X, y = X - np.outer(direction, direction @ X), y - direction * (direction @ y)


def selections(X, y, seed):
    """Return each method's selection. Those of rankr are at the level 0.2."""
    selectors = {
        "lasso": LassoSelector(random_state=seed),
        "conditional tests": ConditionalSelector(fdr=0.2, random_state=seed),
        "knockoff filter": RankSelector(fdr=0.2, random_state=seed),
    }
    masks = {name: each.fit(X, y).get_support() for name, each in selectors.items()}
    return {"stepwise": stepwise(X, y), **masks}


counts = pd.DataFrame(
    {
        name: {"true": sum(mask & truth), "false": sum(mask & ~truth)}
        for name, mask in selections(X, y, seed=0).items()
    }
).T
counts

# %% [markdown]
# All four find most of the signals<!-- counts["true"].min() > 7 -->. But the lasso also selects
# 30<!-- counts["false"]["lasso"] ± 3 --> features that are noise, and stepwise regression selects
# 13<!-- counts["false"]["stepwise"] -->. Nothing in their output tells those from the real ones.
#
# ## One list is not the rate
#
# The share of a list that is false changes from study to study. Its average is the false discovery
# rate (FDR). The average share of the signals that are found is the *power*. Here are 30 studies.

# %% alt="The false share of each method's list in 30 studies; only rankr's are centred under 0.2"
rows = []
for seed in range(30):
    sample = design.sample(random_state=seed)
    for name, mask in selections(sample.X, sample.y, seed).items():
        rows.append((name, *score(mask, sample.truth)))
runs = pd.DataFrame(rows, columns=["method", "false share", "power"])

_, axes = plt.subplots(figsize=(6, 2.6), layout="constrained")
axes.scatter(runs["false share"], runs["method"], alpha=0.35)
axes.axvline(0.2, color="grey", linestyle="--")
axes.set(xlabel="Share of the list that is false (dashed: the level)", ymargin=0.2)
plt.show()

# %%
rates = runs.groupby("method", sort=False).mean().rename(columns={"false share": "FDR"})
rates.round(2)

# %% [markdown]
# The FDR is 0.60<!-- rates.FDR["lasso"] ± 0.02 --> for the lasso, and 0.49<!--
# rates.FDR["stepwise"] --> for stepwise regression. For the conditional tests of the first vignette
# it is 0.12<!-- rates.FDR["conditional tests"] ± 0.02 -->, and for the knockoff filter it is
# 0.13<!-- rates.FDR["knockoff filter"] ± 0.03 -->. Thirty studies measure each to about 0.04. The
# plot shows that a single list can be well over the level: the promise is about the average.
#
# ## How the knockoff filter knows
#
# The filter makes a *knockoff* of each feature. That is a synthetic column which is correlated with
# the other features just as the real one is, but is made without looking at the response. It is a
# negative control: we know that it does not matter.
#
# A lasso is then fitted to the features and the knockoffs together. The statistic W of a feature is
# the size of its coefficient less that of its knockoff's. A feature that does not matter is as
# likely to lose that contest as to win it. So the number of large negative W estimates how many of
# the large positive W are there by luck.

# %% alt="W for every feature in order of size, with the threshold"
result = RankSelector(fdr=0.2, random_state=0).fit(X, y).result_
result.plot()

# %%
winners, losers = (sum(sign * result.statistics >= result.threshold) for sign in (1, -1))
print(f"Beyond the threshold, {winners} features won and {losers} lost.")

# %% [markdown]
# The threshold is the lowest at which the losers, plus one, are at most 20% of the winners. Here
# that is (1<!-- losers ± 1 --> + 1) / 13<!-- winners ± 3 -->. This rule is called *knockoff+*. It
# needs no p-values, so it works with any model, and with more features than rows.
#
# The "plus one" has a price. At the level 0.2, the filter selects at least five features or none,
# and at 0.1 at least ten. If you expect only a few signals, use the conditional tests.
#
# ## Does it hold for my data?
#
# Knockoffs are only as good as the model of how the features depend on each other. An *audit*
# checks that. It keeps your features, makes up responses from some that it picks at random, and
# counts the mistakes. It never sees the real response, so you may audit as many settings as you
# like.

# %%
audited = audit(X, RankSelector(random_state=0), strengths=[6], n_runs=40)
print(audited)

# %% [markdown]
# The verdict allows for the audit's own standard error (`s.e.`), so an estimate a little over the
# level can pass. For contrast, here is a selector that is told, wrongly, that the features are
# independent. We give it columns that are more strongly correlated, where that mistake is serious.

# %%
close = Simulation(n=300, p=100, rho=0.9).sample(random_state=0).X
careless = RankSelector(precision=np.eye(100), random_state=0)
failed = audit(close, careless, strengths=[12], n_runs=40)
print(failed)

# %% [markdown]
# The audit catches it<!-- failed.verdict == "fails" and audited.verdict != "fails" -->.
#
# ## Another seed gives another list
#
# Knockoffs are random. Never try seeds until you like the answer, because that is a selection with
# no control. To steady the list, draw the knockoffs several times with `n_draws`. That is stricter
# than one draw, and needs about ten clear signals at the level 0.2.

# %%
steadiness = {}
for n_draws in (1, 10):
    selectors = [RankSelector(n_draws=n_draws, random_state=seed) for seed in range(4)]
    votes = sum(each.fit(X, y).get_support() for each in selectors)
    steadiness[n_draws] = {"by all four seeds": sum(votes == 4), "by any seed": sum(votes > 0)}
pd.DataFrame(steadiness).T.rename_axis("draws")

# %% [markdown]
# ## What to report
#
# Fix the procedure, the level and the seed before you look at the response, and report all three
# with the list. For a knockoff selection, add the number of draws and the verdict of an audit.
# [Choosing a procedure](../docs/choosing.md) says which one suits which table.
#
# Next: [the paper's four models](03_four_models.py).
