# %% [markdown]
# # Correlated real data
#
# The theory assumes Gaussian features whose covariance is well estimated. Real features are
# skewed, and some nearly repeat others. This vignette shows three tools for them: the audit,
# groups, and several draws.
#
# The data come with scikit-learn, and need no download. They are ten measurements on 442 patients
# with diabetes (Efron et al. 2004), to which rankr adds squares and products. `s1` to `s6` are
# from blood serum, and y is how far the disease progressed in a year.

# %%
import numpy as np
import pandas as pd

from rankr import RankSelector, audit
from rankr.datasets import load_diabetes_quadratic

X, y = load_diabetes_quadratic()
X.shape

# %% [markdown]
# ## The audit: does the FDR hold here?
#
# `audit` keeps your X, makes up responses from features that it picks at random, and counts the
# selector's mistakes. It never sees the real y, so you may try as many settings as you like. A
# signal's strength is the z-score that it would have if the features were uncorrelated.
#
# We use 30 runs to be quick. For a publication, keep the default of 100 or raise it.

# %%
single = audit(X, RankSelector(random_state=0), n_runs=30)
print(single)

# %% alt="The realised FDR and the power at three strengths of signal"
single.plot()

# %% [markdown]
# Read the FDR first, and then the power, which says how much an absence from the list means. The
# audit is evidence and not proof: your real response may be unlike the planted ones.
#
# For contrast, here is a selector that is told, wrongly, that the features are independent. It
# finds more of the signals, but at the price of too many false discoveries.

# %%
careless = RankSelector(precision=np.diag(1 / X.var()), random_state=0)
print(audit(X, careless, strengths=[12], n_runs=30))

# %% [markdown]
# ## Groups: when features cannot be told apart
#
# Even strong signals were often missed in the first audit. To see why, take `s5`. It is among the
# features most correlated with y, but the others determine it almost exactly. A valid knockoff
# must then be almost a copy of it, and the model cannot tell which of the two is real.

# %%
pd.DataFrame(
    {
        "correlation with y": X.corrwith(y),
        "with its knockoff": single.knockoffs["correlation"],
    }
).nlargest(5, "correlation with y").round(3)

# %% [markdown]
# The way out is to ask less: does *any* feature of a group matter? `groups="auto"` clusters the
# correlated columns, without looking at y. You can also pass a label for each column, such as a
# gene's pathway. The FDR and the power are then over groups.

# %%
grouped = audit(X, RankSelector(groups="auto", random_state=0), n_runs=30)
columns = ["fdr", "power"]
pd.concat(
    {"features": single.summary()[columns], "groups": grouped.summary()[columns]}, axis=1
).round(2)

# %% [markdown]
# Now for the real response, without groups and with them.

# %%
for groups in (None, "auto"):
    selector = RankSelector(groups=groups, random_state=0).fit(X, y)
    print(f"groups={groups!r}:", ", ".join(selector.selected_) or "nothing")

# %% [markdown]
# A selected group says that at least one of its features matters, and not which. Groups help most
# where, as here, a few features nearly determine each other. They help little where the
# correlation is spread over hundreds, as in the genes of [the next vignette](06_paper.py).
#
# ## Several draws: how much is luck?
#
# Knockoffs are random, so another seed can give another list. Never try seeds until you like one.
# Draw the knockoffs many times instead, and see what repeats.

# %%
alone = RankSelector(n_draws=30, random_state=0).fit(X, y)
together = RankSelector(n_draws=30, groups="auto", random_state=0).fit(X, y)

columns = ["statistic", "frequency"]
pd.concat(
    {"features": alone.summary()[columns], "groups": together.summary()[columns]}, axis=1
).loc[["bmi", "bp", "sex", "s5"]].round(2)

# %% [markdown]
# `statistic` is now the mean W, and `frequency` is the share of the draws that would select the
# feature. By itself `s5` scores almost nothing, and gets into a list only when it wins what is
# nearly a coin toss. Its group is among the strongest. The plot names a group by its first member
# and the number of others.

# %% alt="How often a single draw selects each group"
together.result_.plot("frequency")

# %% [markdown]
# Frequencies describe, and carry no guarantee. For a list that does, rankr combines the draws by
# *e-values*, and `selected_` holds the outcome. That is stricter than one draw: it takes about
# 2/level clear signals, or 10 at 0.2. These data have fewer, so expect an empty list even though
# the same groups lead in draw after draw.

# %%
together.result_.selected

# %% [markdown]
# With enough signals, the combined list is much steadier than one draw's. Here are four seeds on
# one simulated data set, in which 30 features matter.

# %%
from rankr.study import Simulation

sample = Simulation(n=400, p=80, rho=0.5, signals=30, amplitude=0.5).sample(random_state=0)
for n_draws in (1, 10):
    selectors = [RankSelector(n_draws=n_draws, random_state=seed) for seed in range(4)]
    votes = sum(each.fit(sample.X, sample.y).get_support() for each in selectors)
    print(f"n_draws={n_draws}: {sum(votes == 4)} selected by every seed, {sum(votes > 0)} by any")

# %% [markdown]
# ## A routine for your own data
#
# 1. Fix the level and the model from what you know of the subject.
# 2. Audit. If many features are too close to their knockoffs, try groups and audit again.
# 3. Take several draws if you expect well over 2/level signals, and otherwise one.
# 4. Fit the real response once. Report the selection with its settings, its seed and the audit.
#
# Next: [the paper's analyses](06_paper.py).
