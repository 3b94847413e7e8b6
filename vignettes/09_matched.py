# %% [markdown]
# # A matched study
#
# Trichopoulos et al. (1976) matched each of 83 women with secondary infertility to controls of the
# same age, parity and education, and asked about earlier abortions. R ships the table, so this
# vignette needs R, only to write it out.

# %% tags=["Rscript"]
import subprocess
import warnings

import pandas as pd

from rankr import ConditionalSelector

subprocess.run(["Rscript", "-e", "write.csv(infert, 'infert.csv', row.names = FALSE)"])
infert = pd.read_csv("infert.csv").drop(columns="pooled.stratum")
X, y = infert.drop(columns="case"), infert["case"]
infert.query("stratum == 1")

# %% [markdown]
# ## Declare the sets
#
# With `strata`, each case is compared only with her own controls. That is conditional logistic
# regression, R's `clogit`.

# %%
matched = ConditionalSelector(random_state=0).fit(X, y, strata="stratum").result_
print(matched)

# %% [markdown]
# What the sets were matched on cannot be tested, since it does not vary within them.
#
# ## If you do not
#
# rankr sees that every set holds one case, and raises a doubt. Matching makes controls resemble
# their cases, so a fit that ignores it pulls the odds ratios towards 1.

# %%
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    ignored = ConditionalSelector().fit(X[["induced", "spontaneous", "stratum"]], y).result_
print(*ignored.doubts)

# %%
both = {"matched": matched, "ignored": ignored}
log_odds_ratios = pd.DataFrame({name: each.summary()["effect"] for name, each in both.items()})
log_odds_ratios.loc[["induced", "spontaneous"]].round(2)

# %% [markdown]
# ## Before and after
#
# Two samples from each subject are a matched pair too: let the response say which sample it is, and
# give the subject as `strata`. From the command line:
#
# ```sh
# rankr discover samples.csv --response phase --strata subject
# ```
#
# [The table of designs](../docs/data.md#your-study) says what to add for other studies.
