# %% [markdown]
# # 1. From a CSV file to a report
#
# **Which measurements tell how a patient's diabetes will progress?** Efron et al. (2004) give ten
# measurements of 442 patients, and a score of how far the disease had advanced a year later. That
# score is the *response*. The columns that might explain it are the *features*: age, sex, body mass
# index (`bmi`), blood pressure (`bp`) and six values from blood serum (`s1` to `s6`).
#
# The data come with rankr's dependencies. We write them to a file, so that they stand for yours.

# %%
from rankr.datasets import load_diabetes

X, y = load_diabetes()
X.assign(progression=y).to_csv("diabetes.csv", index=False)
X.assign(progression=y).head(3)

# %% [markdown]
# ## Run one command
#
# `rankr discover` tests every column except the response. For each one it asks whether that feature
# tells anything about the response *once all the other features are known*. That is what "matters"
# means throughout rankr. It is the question that a coefficient answers in a multiple regression.

# %% language="bash"
# rankr discover diabetes.csv --response progression --seed 1 --report diabetes.html

# %% [markdown]
# ## Read the answer
#
# The features in the first table are the *discoveries*. Any such list can hold mistakes. The *false
# discovery rate* (FDR) is the share of the list that is wrong, on average over many studies, and
# rankr keeps it at or under a *level* that you choose beforehand. Here that is the default, 0.10.
#
# The same analysis in Python gives an object that we can question further.

# %%
from rankr import ConditionalSelector

selector = ConditionalSelector(fdr=0.1, groups="tree", random_state=1).fit(X, y)
table = selector.summary()[["p_value", "q_value", "selected", "effect", "marginal_p_value"]]
table.round(4)

# %% [markdown]
# - The *q-value* is the smallest level at which a feature would be selected. A feature is a
#   discovery if its q-value is at most your level, as 4<!-- table["selected"].sum() --> are here.
# - The *effect* is a regression coefficient. One more unit of BMI goes with a progression that is
#   6.4<!-- table.effect["bmi"] --> points higher, if the other discoveries stay fixed.
# - The *marginal p-value*, which the command prints as `p_alone`, tests a feature while ignoring
#   all others. It answers another question. By itself `s4` is strongly related to the response<!--
#   table.marginal_p_value["s4"] < 1e-15 -->, but it adds little to the other features, and its
#   p-value is 0.29<!-- table.p_value["s4"] -->. Sex is the reverse. Its marginal p-value is
#   0.37<!-- table.marginal_p_value["sex"] -->, and its effect shows only among patients who are
#   otherwise alike<!-- table.selected["sex"] -->.

# %% alt="The effect of each of the four discoveries, with its 95% interval"
selector.result_.plot("effects")

# %% [markdown]
# ## Check it against a known truth
#
# With real data nobody knows the right answer, but we can add columns whose answer we do know. Each
# of these 12 decoys is `bmi`, `bp` or `s5` plus random noise. It is therefore correlated with the
# response, and yet tells nothing once the real measurement is known.

# %%
import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
originals = X[["bmi", "bp", "s5"] * 4].to_numpy()
noise = rng.normal(0, 1.5 * originals.std(axis=0), originals.shape)
decoys = pd.DataFrame(originals + noise).add_prefix("decoy")
checked = ConditionalSelector(random_state=1).fit(X.join(decoys), y)

of_decoys = checked.summary().loc[decoys.columns]
print("Decoys that matter, in truth:        0")
print("Decoys with a marginal p under 0.05:", sum(of_decoys["marginal_p_value"] < 0.05))
print("Decoys that rankr selects:          ", sum(of_decoys["selected"]))
print("Discoveries:", *checked.selected_)

# %% [markdown]
# Testing one feature at a time would report 12<!-- sum(of_decoys["marginal_p_value"] < 0.05) --> of
# the decoys, and rankr reports 0<!-- sum(of_decoys["selected"]) -->. With other noise a decoy would
# sometimes get in. Controlling the FDR does not rule out mistakes, but keeps their share small. The
# decoys do have a cost. They tell so much of what `bp` does that it is now missed<!-- "bp" not in
# checked.selected_ -->.
#
# ## When two features cannot be told apart
#
# Suppose that BMI had been measured twice, each time with a small error. Neither column then adds
# much to the other, and tests of single features can miss both. So `groups="tree"`, which is the
# command's default, also tests groups of correlated features.

# %%
errors = rng.normal(0, 0.1, (2, len(X)))
twice = X.drop(columns="bmi").assign(bmi_1=X["bmi"] + errors[0], bmi_2=X["bmi"] + errors[1])
found = {
    groups: ConditionalSelector(groups=groups, random_state=1).fit(twice, y).discoveries_
    for groups in (None, "tree")
}
found

# %% [markdown]
# Without groups, BMI is lost<!-- "bmi" not in str(found[None]) -->. With them, the two columns are
# one discovery<!-- {"bmi_1", "bmi_2"} in map(set, found["tree"]) -->. It says that at least one of
# the two matters, and that the data cannot say which.
#
# ## What to report
#
# The command wrote `diabetes.html`, a single page that you can open in a browser or send to a
# colleague. It has the tables, the plots, and this paragraph for the methods of a paper.

# %%
print(selector.result_.methods())

# %% [markdown]
# Report the discoveries with their effects and intervals, the level, and any *doubt*. A doubt is a
# warning, printed above the table, that the data seem to break an assumption. Do not call a
# discovery a cause, since it can stand in for something that was not measured. And do not call the
# other features irrelevant, since the data may only be too few to show their effects.
#
# Next: [why control the false discovery rate](02_why_fdr.py).
