# %% [markdown]
# # 8. The paper's tables and its Arabidopsis analysis
#
# **Does rankr reproduce the paper that it implements?** That paper is Fan, Demirkaya, Li and Lv
# (2020), "RANK: large-scale inference with graphical nonlinear knockoffs". `RankSelector.paper()`
# follows its recipe. It estimates the features' dependence as a sparse graph, by a method called
# ISEE, and keeps every knockoff equally far from its feature. Plain `RankSelector()` adapts both of
# those choices to the data.
#
# The paper names four variants. RANK+ uses the knockoff+ threshold of
# [the second vignette](02_why_fdr.py). RANK leaves out its "plus one", so it selects more readily
# and does not control the false discovery rate. RANKs and RANKs+ split the rows: one half estimates
# the graph and screens the features, and the other half tests them.
#
# ## The simulations
#
# `paper_study` reruns the paper's five tables, and sets the published figures beside the new ones.
# Here is one row of Table 1, for the linear model, and one of Table 4, for the single-index model.
# We use 10 data sets, where the paper has 100.

# %%
import numpy as np
import pandas as pd

from rankr.study import paper_study

study = paper_study([1, 4], p=200, rho=0.5, repetitions=10, random_state=0)
columns = ["fdr", "fdr_se", "paper_fdr", "power", "paper_power"]
table = study.table().set_index(["model", "method"])[columns]
table.round(2)

# %% [markdown]
# The power is nearly perfect, as in the paper<!-- table["power"].min() > 0.95 -->. Ten runs give
# only a rough FDR, so read each with twice its standard error, `fdr_se`.
# [Reproducing the paper](../docs/paper.md) has the full tables, and the command that runs them.
#
# ## The Arabidopsis genes
#
# Wille et al. (2004) measured 834 genes on 118 arrays. The paper asks which of them are related to
# GGPPS11, a gene of the isoprenoid pathway, on the log scale and at the level 0.2. Nobody knows the
# true answer, so we compare with the nine genes that the paper's RANK selects.
#
# `load_arabidopsis()` downloads the data (0.7 MB) once, into your cache. To work offline, save
# `file1used.csv` and `file2used.csv` from the `data` folder of the GitHub repository
# INFORMSJoC/2022.0181, and set `RANKR_DATA` to the folder that holds them.

# %% tags=["data"]
from rankr import RankSelector, knockoff_threshold
from rankr.datasets import load_arabidopsis

X, y = load_arabidopsis()
published = [
    *("AT4G38970", "AT1G57770", "AT1G78670", "AT3G56960", "AT2G27820"),
    *("AT3G01820", "AT4G13700", "AT2G01880", "AT5G19220"),
]

# %% [markdown]
# ### One draw is not the answer
#
# The paper's list comes from one random draw of the knockoffs. We take 40 draws, and count how many
# of them would select any gene.

# %% tags=["data"]
results = {
    "paper's recipe": RankSelector.paper(n_draws=40, random_state=0).fit(X, y).result_,
    "defaults": RankSelector(n_draws=40, random_state=0).fit(X, y).result_,
}
selecting = pd.DataFrame(
    {
        name: {
            method: sum(np.isfinite(knockoff_threshold(W, 0.2, plus=plus)) for W in result.draws)
            for method, plus in (("RANK+", True), ("RANK", False))
        }
        for name, result in results.items()
    }
)
selecting

# %% [markdown]
# With the paper's recipe, RANK+ selects something in 0<!-- selecting.iloc[0, 0] ± 2 --> of the 40
# draws. The rows are few, the genes are highly correlated, and five of them must pass together. We
# could search for a seed that comes close to the published list, but that would show nothing.
#
# ### The ranking is what repeats
#
# Averaged over the draws, the statistic W puts much the same genes at the top. The long negative
# tail in the plot means little: a gene that the lasso never uses scores zero at best, and less
# whenever one of its knockoffs gets in by luck. The plot leaves out the genes whose columns repeat
# another exactly.

# %% tags=["data"] alt="Mean W over 40 draws, with the 20 strongest genes by name"
results["defaults"].plot()

# %% [markdown]
# To check that, we repeat the 40 draws with another seed. The table gives the place of each of the
# paper's genes among all 833, or a dash if its mean W is not positive.

# %% tags=["data"]
results["defaults, seed 1"] = RankSelector(n_draws=40, random_state=1).fit(X, y).result_
W = pd.DataFrame({name: result.statistics for name, result in results.items()}, index=X.columns)
places = W[W > 0].rank(ascending=False).loc[published]
print(places.to_string(na_rep="-", float_format="{:.0f}".format))

# %% [markdown]
# With the defaults, 7<!-- sum(places["defaults"] <= 20) ± 1 --> of the paper's nine genes are among
# the top 20 for one seed, and 7<!-- sum(places["defaults, seed 1"] <= 20) ± 1 --> for the other.
#
# ## What to report
#
# For data like these, say that the selection at the chosen level was empty or changed with the
# seed. Give the ranking over many draws as leads to follow up, and say that it carries no
# guarantee.
#
# This is the end of the course. Before you publish, read
# [what is guaranteed](../docs/guarantee.md).
