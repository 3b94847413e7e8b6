# %% [markdown]
# # Wide, correlated data
#
# With more columns than rows, and neighbours that nearly repeat each other, a test of one column
# given all the others often finds nothing. A sparse posterior can still say where the signal is.
#
# We simulate a spectrum of 600 channels for 60 samples, so that the answer is known. Thirty
# compounds absorb in overlapping bands, and the response depends on channels 150 and 420.

# %%
import numpy as np
import pandas as pd

from rankr import ConditionalSelector, PosteriorSelector

rng = np.random.default_rng(0)
channels = np.arange(600)
bands = np.exp(-(((channels - rng.uniform(0, 600, (30, 1))) / 25) ** 2))
spectra = rng.standard_normal((60, 30)) @ bands + 0.03 * rng.standard_normal((60, 600))
X = pd.DataFrame(spectra / spectra.std(axis=0)).add_prefix("ch")
y = X["ch150"] - X["ch420"] + 0.8 * rng.standard_normal(60)

# %% [markdown]
# ## Tests of single features come back empty
#
# The advice at the top comes from X alone, so you can follow it at no cost. Going on to another
# procedure only because this one was empty would be a second try, and should be reported.

# %%
print(str(ConditionalSelector().fit(X, y).result_).partition("\n\nStrongest")[0])

# %% [markdown]
# ## Locate

# %%
result = PosteriorSelector(random_state=0).fit(X, y).result_
print(result)

# %% [markdown]
# A *chance* is that at least one member of the group matters. A *probability* is that the feature
# itself does. Near copies share their probability, so a group can be sure when no member is.

# %% alt="Each channel's probability, with two narrow peaks"
result.plot()

# %% [markdown]
# A lower level gives surer groups, which are larger. No refit is needed.

# %%
{level: [len(group) for group in result.at(level).discoveries] for level in (0.01, 0.1, 0.2)}

# %% [markdown]
# ## What it rests on
#
# These are posterior chances, under a model in which few features matter. They are not p-values.
# [The audit](../docs/audit.md) measures the error rate on your own columns:
#
# ```sh
# rankr audit spectra.csv --response y --method locate
# rankr locate spectra.csv --response y --report report.html
# ```
