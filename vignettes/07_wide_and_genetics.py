# %% [markdown]
# # 7. Wide data and genetics
#
# **Where is the signal, when there are more columns than rows and neighbours nearly repeat each
# other?** A test of one column given all the others then has almost nothing to go on. `rankr
# locate` takes another approach. It fits a Bayesian regression in which only a few features have an
# effect, and gives each feature its *posterior probability* of being one of them.
#
# ## A spectrum
#
# We simulate 600 channels for 60 samples. Thirty compounds absorb in overlapping bands, and the
# response depends on channels 150 and 420.

# %%
import numpy as np
import pandas as pd

import rankr

rng = np.random.default_rng(0)
bands = np.exp(-(((np.arange(600) - rng.uniform(0, 600, (30, 1))) / 25) ** 2))
spectra = rng.standard_normal((60, 30)) @ bands + 0.03 * rng.standard_normal((60, 600))
X = pd.DataFrame(spectra / spectra.std(axis=0)).add_prefix("ch")
y = X["ch150"] - X["ch420"] + 0.8 * rng.standard_normal(60)

tested = rankr.ConditionalSelector().fit(X, y).result_
print("Tests of single channels find:", list(tested.selected) or "nothing")

located = rankr.PosteriorSelector(random_state=0).fit(X, y).result_
for group, chance in zip(located.discoveries, located.chances, strict=True):
    true = ", ".join({"ch150", "ch420"}.intersection(group)) or "neither"
    print(f"A group of {len(group)} channels, with a chance of {chance:.2f}, holds {true}.")

# %% [markdown]
# The tests find nothing<!-- not tested.selected -->, and the posterior finds 2<!--
# len(located.discoveries) --> groups. Channels that stand in for each other share their
# probability, so none is sure by itself. A group's *chance* is the probability that at least one of
# its members matters, and that can be high.

# %% alt="Each channel's probability, with two narrow peaks"
located.plot()

# %% [markdown]
# These chances are not p-values. They rest on the model, and above all on its assumption that few
# features matter. The false discovery rate is here the mean chance that a discovery is false.
#
# ## A genetic study
#
# The rest of this vignette needs `pip install ".[genetics]"`. We simulate PLINK files for 1,000
# people of two ancestries, with 3,000 variants on three chromosomes. Each chromosome is a mosaic of
# those of 12 founders, so neighbouring variants are correlated. That is called *linkage
# disequilibrium* (LD).

# %%
from bed_reader import to_bed

n, p = 1000, 3000
ancestry = np.arange(n) % 2
founders = rng.random((12, p)) < rng.uniform(0.15, 0.85, p)


def chromosomes():
    stretch = np.cumsum(rng.random((n, p)) < 0.01, axis=1)
    founder = rng.integers(8, size=(n, stretch.max() + 1)) + 4 * ancestry[:, None]
    return founders[np.take_along_axis(founder, stretch, axis=1), np.arange(p)].astype(float)


genotypes = chromosomes() + chromosomes()
people = [f"person{i}" for i in range(n)]
variants = {
    "sid": [f"rs{j}" for j in range(p)],
    "chromosome": 1 + np.arange(p) // 1000,
    "bp_position": 1_000_000 + 5000 * (np.arange(p) % 1000),
    "allele_1": ["A"] * p,
    "allele_2": ["G"] * p,
}
to_bed("study.bed", genotypes, properties={"fid": people, "iid": people, **variants})

# %% [markdown]
# The trait depends on the variants `rs400` and `rs2500`, on age, and on ancestry. The file of
# phenotypes does not record the ancestry.

# %%
age = rng.uniform(20, 70, n)
trait = 0.6 * genotypes[:, 400] - 0.6 * genotypes[:, 2500] + 0.02 * age + ancestry
trait += rng.standard_normal(n)
table = pd.DataFrame({"FID": people, "IID": people, "age": age, "trait": trait})
table.to_csv("study.pheno", sep="\t", index=False)

# %% [markdown]
# ### A plain scan fails
#
# Every variant whose frequency differs between the two ancestries is correlated with the trait.

# %%
from scipy import stats

scan = np.array([stats.linregress(x, trait).pvalue if x.std() else 1 for x in genotypes.T])
hits = pd.Series(scan < 5e-8).groupby(variants["chromosome"]).sum()
hits.rename_axis("chromosome").to_frame("variants with p < 5e-8")

# %% [markdown]
# The scan reports 245<!-- hits.sum() --> variants. Of those, 75<!-- hits[2] --> are on chromosome
# 2, which has no causal variant at all.
#
# ### Locate
#
# For genotypes, `locate` adds a *polygenic background*. That is the random effect of a mixed model,
# by which people who are genetically alike have similar traits. It takes up ancestry and
# relatedness.

# %% language="bash"
# rankr locate study.bed --samples study.pheno --response trait --adjust age \
#     --seed 0 --save fit.json

# %% [markdown]
# An effect is for one more copy of the allele that the table names, which is the minor one. For
# `rs2500` that is G, so its sign is the reverse of the one that we gave to A. The saved result
# opens in Python, where we can draw it. `--report study.html` would put these plots on a page.

# %% alt="Every variant along three chromosomes, with two peaks"
result = rankr.Result.load("fit.json")
result.plot("genome")

# %% [markdown]
# At each locus, many variants go with the trait on their own. The posterior says which of them
# could be the cause. The colours show the LD of each variant with the *lead*, which is the most
# probable one.

# %% alt="The variants around each of the two discoveries"
result.plot("loci")

# %% [markdown]
# ## What to report
#
# Most papers give a *95% credible set* for each signal. It is the smallest group of variants that
# holds the causal one with a chance of 95%. Here we can set the truth beside them.

# %%
sets = result.credible_sets()
sets["true"] = [", ".join({"rs400", "rs2500"} & set(members)) for members in sets["members"]]
print(sets.drop(columns="members").round(2).to_string())

# %% [markdown]
# There are 2<!-- len(sets) --> sets, and each holds its causal variant<!-- set(sets["true"]) ==
# {"rs400", "rs2500"} -->. Report each set's lead, size and span, and say that the probabilities are
# Bayesian. `--save variants.csv` gives a row for every variant.
# [Genetic studies](../docs/genetics.md) covers filters, single regions and summary statistics.
#
# Next: [the paper's tables and its Arabidopsis analysis](08_paper.py).
