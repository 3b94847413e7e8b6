# %% [markdown]
# # Survival times
#
# A survival response has two columns: how long each patient was followed, and whether that time
# ended in the event. rankr fits it by Cox's proportional hazards.
#
# The Mayo Clinic followed 418 patients with primary biliary cirrhosis (Dickson et al. 1989). R's
# survival package ships the table, so this vignette needs R, only to write it out.

# %% tags=["Rscript"]
import subprocess

import numpy as np

from rankr import ConditionalSelector, read_data

written = subprocess.run(["Rscript", "-e", "write.csv(survival::pbc, 'pbc.csv')"], check=True)

# %% [markdown]
# `status` is 0 for a patient who was alive when last seen, 1 for a liver transplant and 2 for
# death. Name the one that you study, and read the notes on what was assumed.

# %%
data = read_data("pbc.csv", "time", event="status", event_value="2")
print(*data.notes, sep="\n")

# %% [markdown]
# ## Which measurements bear on death?
#
# Laboratory values are skewed, and act by their logs. Decide that before you look at the response.
# A quarter of the patients were not in the trial and lack many values, which are filled.

# %%
laboratory = ["bili", "chol", "copper", "alk.phos", "ast", "trig", "protime"]
X = data.X.assign(**np.log2(data.X[laboratory]))
result = ConditionalSelector(missing="impute", random_state=0).fit(X, data.y).result_
print(result)

# %% [markdown]
# A ratio above 1 means earlier deaths. For a value in logs to base 2, it is for a doubling.
#
# A transplant ends the follow-up, so the hazard is *cause-specific*: that of dying among the
# patients who have not had one. It does not give the chance of ever dying untransplanted.

# %% alt="The hazard ratio of each discovery, with its 95% interval"
result.plot("effects")

# %% alt="The rate of deaths in bins of each discovery"
result.plot("response")

# %% [markdown]
# These rates describe the data as they are, and are not adjusted for anything.
#
# ## Covariates and strata
#
# What is known to matter, and is not your question, need not be tested. A covariate in `adjust` is
# in every fit. Each level of `strata` gets a baseline hazard of its own, so its effect need not be
# proportional.

# %%
given = ConditionalSelector(missing="impute", random_state=0)
given.fit(X.drop(columns=["age", "edema"]), data.y, adjust=X["age"], strata=X["edema"]).selected_

# %% [markdown]
# ## For the paper

# %%
print(result.methods())

# %% [markdown]
# ## Limits
#
# - Censoring must not depend on a feature that has no effect on survival. Otherwise that feature
#   tells something about the pair of time and event, and can be found.
# - Power depends on the number of events, not of patients.
# - If patients come under observation late, as when age is the time scale, give y three columns:
#   the entry time, the time and the event. [The table of designs](../docs/data.md#your-study) has
#   this, and recurrent events.
#
# From the command line:
#
# ```sh
# rankr discover pbc.csv --response time --event status --event-value 2 --report report.html
# ```
#
# Next: [a matched study](09_matched.py).
