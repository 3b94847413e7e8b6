# %% [markdown]
# # Validating against R
#
# You can check each part of rankr against the R package that is its reference, on your own
# machine and your own data. To run this vignette, [install R](../docs/r.md) and then:
#
# ```sh
# pip install ".[r]"        # in the clone; ".[r-legacy]" for R 4.0 to 4.4
# rankr install-r           # the R packages
# ```
#
# ## Everything at once
#
# `rankr validate` prints this table, and `--report validation.html` saves it for a paper or a
# review. With a file and a response it uses your own data. A check whose package is absent is
# listed as not checked.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from rankr.datasets import load_diabetes_quadratic
from rankr.r import compare, validate
from rankr.study import Simulation

print(validate())

# %% [markdown]
# ## One analysis, in both languages
#
# Two runs with different knockoffs differ even in one language. So `compare` gives both back ends
# the same knockoffs and the same cross-validation folds, and any difference is the fitter's. Here
# is the lasso, on real data.

# %%
X, y = load_diabetes_quadratic()

# %%
table = compare(X, y, model="linear", random_state=0)
table.nlargest(8, "statistic_python").round(4)

# %% [markdown]
# `table.attrs` sums up the comparison. `correlation` is between the two W. `agreement` is, of the
# features that either back end selects, the share that both do. This function prints them, and
# plots one W against the other.


# %%
def show(table, name="W"):
    print(f"Correlation of {name}: {table.attrs['correlation']:.4f}")
    print(f"Agreement: {table.attrs['agreement']:.0%}")
    print("Selected in Python:", table["selected_python"].sum())
    print("Selected in R:", table["selected_r"].sum())
    print("Selected by only one:", table.index[~table["agree"]].tolist())
    _, axes = plt.subplots(figsize=(3.6, 3.4), layout="constrained")
    axes.axline((0, 0), slope=1, color="lightgrey", zorder=0)
    axes.scatter(table["statistic_python"], table["statistic_r"], s=14)
    axes.set(xlabel=f"{name} in Python", ylabel=f"{name} in R")
    plt.show()


# %% [markdown]
# ## The single-index model, against LassoSIR

# %% alt="W from Python against W from LassoSIR, close to the diagonal"
sample = Simulation("single_index", n=300, p=50, rho=0.5).sample(random_state=0)
show(compare(sample.X, sample.y, model="single_index", random_state=0))

# %% [markdown]
# ## The additive model, against gamsel
#
# Expect the most difference here. Each back end builds its own spline bases, so cross-validation
# can settle on a different penalty.

# %% alt="W from Python against W from gamsel, close to the diagonal"
sample = Simulation("additive", n=300, p=25, rho=0.5).sample(random_state=0)
show(compare(sample.X, sample.y, model="additive", random_state=0))

# %% [markdown]
# ## The conditional tests
#
# With `method="discover"`, the statistic is −log10 of the p-value. R makes the regressions,
# and any lasso that chooses their terms.

# %% alt="Log p-values from Python against those from R, close to the diagonal"
show(compare(X, y, method="discover", random_state=0), "−log10 p")

# %% [markdown]
# So it is on two larger studies, from the folder of [public data](../docs/benchmarks.md#the-data):

# %% tags=["data"]
for name in ("alzheimer", "communities"):
    data = pd.read_csv(Path(os.environ["RANKR_DATA"], f"{name}.csv"))
    table = compare(data.iloc[:, 1:], data.iloc[:, 0], method="discover", random_state=0)
    print(f"{name}: the log p-values correlate at {table.attrs['correlation']:.4f}")

# %% [markdown]
# To read the whole test in R, or to run it there with no Python, see `r_scripts/conditional.R`.
#
# ## When they differ
#
# | You see | It means |
# |---|---|
# | Correlation above 0.98, and the same selection | The fitters agree |
# | High correlation, and a few features differ | A small W moved, and the threshold with it |
# | High correlation, and one selects nothing | The list only just passes. Treat it as fragile |
# | Low correlation, with nearly all W at zero | There is little signal to agree about |
# | Low correlation, with large W | The fits differ, which is worth a bug report |
#
# Either back end gives a valid selection, if you chose it beforehand. To report a difference,
# include `table.attrs["versions"]` and `table.attrs["random_state"]`.
#
# Agreement checks the fitters only. Both used the same knockoffs, so it cannot show that those
# suit your data. The audit does that.
#
# Next: [correlated real data](05_correlated_data.py).
