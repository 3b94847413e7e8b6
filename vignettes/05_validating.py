# %% [markdown]
# # 5. Validating against R
#
# **How do I know that rankr's numbers are right?** You can check them against R, on your own
# machine and your own data. Here R's answer plays the part of the truth. This vignette needs
# [R and the bridge](../docs/r.md#setting-up).
#
# ## The p-values, by hand
#
# We start with the diabetes data of the first vignette, and R's F test of dropping each feature
# from a linear regression.

# %% tags=["Rscript"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from rankr import ConditionalSelector
from rankr.datasets import load_diabetes

X, y = load_diabetes()
X.assign(progression=y).to_csv("diabetes.csv", index=False)

# %% magic_args="Rscript -" language="script"
# fit <- lm(progression ~ ., read.csv("diabetes.csv"))
# write.csv(drop1(fit, test = "F")[-1, ], "drop1.csv")

# %% [markdown]
# With `prespecified=True`, rankr fits that one regression and chooses nothing from the response.
# Its p-values should then be R's. The default tests are shown beside them.

# %%
default = ConditionalSelector().fit(X, y)
p_values = pd.DataFrame(
    {
        "R": pd.read_csv("drop1.csv", index_col=0)["Pr(>F)"],
        "prespecified": ConditionalSelector(prespecified=True).fit(X, y).summary()["p_value"],
        "default": default.summary()["p_value"],
    }
).sort_values("R")
print(p_values.to_string(float_format="{:.3g}".format))

# %% [markdown]
# The prespecified p-values agree with R's to six digits<!-- np.allclose(p_values["R"],
# p_values["prespecified"], 1e-6, 0) -->. The default ones differ, and are meant to. They allow for
# noise whose spread is uneven. They also adjust for the curves and interactions that the response
# calls for, which here is age with sex<!-- "age x sex" in str(default.result_) -->. And a feature's
# test adjusts for any curve in another feature that predicts it closely. That moves `s1` most,
# since the serum values are nearly functions of each other.
#
# ## Why the default is not `lm`
#
# Suppose that the response depends on the square of `a`, and that `b` follows the same square but
# has no effect. A regression on straight lines cannot fit the square, so it credits `b`.

# %%
rng = np.random.default_rng(0)
a, c = rng.standard_normal((2, 300))
curved = pd.DataFrame({"a": a, "b": a**2 + rng.standard_normal(300), "c": c})
response = a + a**2 + rng.standard_normal(300)

tests = {"as lm": ConditionalSelector(prespecified=True), "default": ConditionalSelector()}
both = pd.DataFrame({name: each.fit(curved, response).p_values_ for name, each in tests.items()})
both = both.set_axis(curved.columns).assign(matters=[True, False, False])
print(both.to_string(float_format="{:.2g}".format))

# %% [markdown]
# The classical test is sure of `b`<!-- both["as lm"]["b"] < 1e-10 -->, and is wrong. The default
# test gives it a p-value of 0.47<!-- both["default"]["b"] -->. A prespecified analysis does not
# adapt its model, but it does raise a doubt here<!-- tests["as lm"].result_.doubts -->.
#
# ## Every part at once
#
# `validate` runs each part of rankr beside the R package that is its reference, on the same input.
# A check agrees if the difference is within its bound. If a package is absent, its checks are
# listed as not run. The command `rankr validate` prints the same table.

# %%
from rankr.r import compare, validate

print(validate())

# %% [markdown]
# ## One selection, in both languages
#
# Two runs of the knockoff filter differ even in one language, because the knockoffs are random. So
# `compare` gives Python and R the same knockoffs and the same folds for cross-validation. Any
# difference in the statistic W is then the fitter's.

# %% alt="W from Python against W from R for three models, all close to the diagonal"
from rankr.study import Simulation

packages = {"linear": "glmnet", "single_index": "LassoSIR", "additive": "gamsel"}
tables = {}
for model in packages:
    sample = Simulation(model, n=300, p=25, rho=0.5, signals=10).sample(random_state=0)
    tables[model] = compare(sample.X, sample.y, model=model, random_state=0)

_, panels = plt.subplots(1, 3, figsize=(8.5, 2.9), layout="constrained")
for axes, (model, table) in zip(panels, tables.items(), strict=True):
    axes.axline((0, 0), slope=1, color="lightgrey", zorder=0)
    axes.scatter(table["statistic_python"], table["statistic_r"], s=14)
    axes.set(title=model, xlabel="W in Python", ylabel=f"W by {packages[model]}")
least = min(table.attrs["correlation"] for table in tables.values())

# %% [markdown]
# In all three models the two W have a correlation of at least 0.99<!-- min(least, 0.99) ± 0.001
# -->. Expect the largest differences in the additive model, where each side builds its own spline
# bases. On your own data, read a comparison as follows.
#
# | You see | It means |
# |---|---|
# | A high correlation, and a few features differ | A small W has moved, and the threshold with it |
# | A high correlation, and one side selects nothing | The list is fragile, as it barely passes |
# | A low correlation, with nearly all W at zero | There is little signal to agree about |
# | A low correlation, with large W | The fits differ, which is worth a bug report |
#
# ## What to report
#
# `rankr validate study.csv --response outcome --report validation.html` runs the checks on your own
# data, and saves a page for a supplement or a review. Say whether your p-values are the
# prespecified or the default ones. Agreement with R shows that rankr computes correctly. Whether a
# method suits your data is another question, which [the audit](../docs/audit.md) answers.
#
# Next: [a clinical study](06_clinical.py).
