# %% [markdown]
# # 6. A clinical study
#
# **Does laser treatment delay the loss of sight, and what else predicts that loss?** The Diabetic
# Retinopathy Study treated one eye of each patient, chosen at random, and followed both eyes.
# Huster, Brookmeyer and Self (1989) give the data of 197 patients, which R's survival package
# ships. This vignette needs R to write out that table, and to check the answer.

# %% tags=["Rscript"] magic_args="Rscript -" language="script"
# write.csv(survival::retinopathy, "eyes.csv", row.names = FALSE)
# write.csv(infert, "infert.csv", row.names = FALSE)

# %%
import warnings

import numpy as np
import pandas as pd

from rankr import ConditionalSelector
from rankr.errors import DoubtWarning

eyes = pd.read_csv("eyes.csv")
eyes.head(4)

# %% [markdown]
# Each row is an eye. `trt` says whether it was treated, and `risk` is a clinical score of its state
# at the start. The kind of `laser`, the treated `eye`, and the `age` and `type` at which diabetes
# began belong to the patient.
#
# Two things make this more than an ordinary regression.
#
# - The response is a *survival time*. `futime` is the months of follow-up, and `status` says
#   whether they ended in the loss of sight. If not, the time is *censored*. rankr fits Cox's model
#   to these.
# - The rows form *clusters*. Two eyes of one patient are not independent, so we must name the
#   patient.
#
# ## The analysis in the protocol
#
# A trial's protocol fixes its model beforehand. With `--prespecified`, rankr fits one regression
# with a linear term for each feature, and chooses nothing from the response.

# %% language="bash"
# rankr discover eyes.csv --response futime --event status --cluster id --prespecified --seed 1

# %% [markdown]
# A *hazard ratio* multiplies the rate at which sight is lost, so a ratio under 1 is a benefit. The
# doubt at the top says that the risk score does not act in a straight line. A prespecified analysis
# keeps its model all the same, and the doubt belongs in the report. Here is the same fit by R's
# `coxph`, beside rankr's in Python.

# %% magic_args="Rscript -" language="script"
# library(survival)
# model <- Surv(futime, status) ~ laser + eye + age + type + trt + risk
# fit <- coxph(model, retinopathy, cluster = id)
# write.csv(coef(summary(fit)), "coxph.csv")

# %%
X, y = eyes.drop(columns=["id", "futime", "status"]), eyes[["futime", "status"]]
protocol = ConditionalSelector(prespecified=True, random_state=1).fit(X, y, cluster=eyes["id"])

ours, theirs = protocol.summary(), pd.read_csv("coxph.csv", index_col=0)
table = pd.DataFrame(
    {
        "ratio": np.exp(ours["effect"]),
        "ratio in R": theirs["exp(coef)"],
        "p": ours["p_value"],
        "p in R": theirs["Pr(>|z|)"],
    }
).loc[["trt", "risk", "age"]]
print(table.to_string(float_format="{:.3g}".format))

# %% [markdown]
# Treatment multiplies the hazard by 0.46<!-- table.ratio["trt"] -->, and each point of the risk
# score multiplies it by 1.15<!-- table.ratio["risk"] -->. The ratios are R's<!--
# np.allclose(table["ratio"], table["ratio in R"], 1e-4) -->. With clusters, though, the p-values
# are larger than R's<!-- all(table["p"] > table["p in R"]) -->. rankr corrects its variance for
# small samples, and never lets it fall below that of independent rows. That is cautious for `trt`,
# which is compared within each patient.

# %% alt="The hazard ratio of each discovery, with its 95% interval"
protocol.result_.plot("effects")

# %% [markdown]
# ## What the clusters protect against
#
# To see why the patients must be named, we add 20 features of pure noise. Each has one value for a
# patient, as a genotype or a laboratory value would. In truth none of them matters, so 5% of their
# p-values should be under 0.05. We list each eye three times, as a table of visits might.

# %%
rng, patient = np.random.default_rng(0), pd.factorize(eyes["id"])[0]
visits = np.repeat(np.arange(len(eyes)), 3)

warnings.simplefilter("ignore", DoubtWarning)  # we count the doubts instead
shares = []
for _ in range(10):
    noise = rng.standard_normal((197, 20))[patient[visits]]
    for design, cluster in {"ignored": None, "declared": patient[visits]}.items():
        fit = ConditionalSelector(prespecified=True).fit(noise, y.iloc[visits], cluster=cluster)
        shares.append((design, np.mean(fit.p_values_ < 0.05), bool(fit.result_.doubts)))
rates = (
    pd.DataFrame(shares, columns=["clusters", "under 0.05", "doubted"]).groupby("clusters").mean()
)
warnings.simplefilter("default", DoubtWarning)
rates.round(2)

# %% [markdown]
# If the clusters are ignored, 32%<!-- rates["under 0.05"]["ignored"] --> of the noise looks
# significant. Once they are declared, 6%<!-- rates["under 0.05"]["declared"] --> does. rankr
# noticed the mistake here, and raised a doubt in every such fit<!-- rates["doubted"]["ignored"] ==
# 1 -->. But it cannot always do so, and only you know how the rows were collected.
#
# ## Exploring beyond the protocol
#
# Does the treatment work better for some patients? With `model="auto"`, the tests look for curves
# and interactions too. A *covariate* is a column that we control for and do not test, and `adjust`
# names those. The fitted model tests the interactions among the discoveries and the covariates.

# %%
explored = ConditionalSelector("auto", random_state=1)
explored.fit(X.drop(columns="type"), y, adjust=X["type"], cluster=eyes["id"])
print("Discoveries:", *explored.selected_)
pairs = explored.model_.interactions
pairs.round(3)

# %% [markdown]
# The effect of treatment differs between juvenile and adult diabetes<!-- {*pairs.iloc[0, :2]} ==
# {"trt", "type"} and pairs["selected"][0] -->, with a p-value of 0.013<!-- pairs["p_value"][0] -->.
# The model also gives the chance of keeping one's sight for five years, for an eye with a middling
# risk score.

# %%
kinds = pd.DataFrame({"type": ["juvenile", "juvenile", "adult", "adult"], "trt": [0, 1, 0, 1]})
new = X.iloc[[0] * 4].reset_index(drop=True).assign(**kinds, risk=10)
kinds.assign(sighted=explored.model_.predict_survival(new, [60]).iloc[:, 0].round(2))

# %% [markdown]
# ## Matched sets
#
# In a matched study, each case is compared only with its own controls. Name the sets as `strata`.
# Trichopoulos et al. (1976) matched 83 women with secondary infertility to controls of the same
# age, parity and education, and asked about earlier abortions.

# %%
infert = pd.read_csv("infert.csv")
abortions, is_case = infert[["induced", "spontaneous"]], infert["case"]
fits = {
    "matched": ConditionalSelector(prespecified=True).fit(
        abortions, is_case, strata=infert["stratum"]
    ),
    "ignored": ConditionalSelector(prespecified=True).fit(abortions, is_case),
}
odds_ratios = pd.DataFrame({name: np.exp(fit.summary()["effect"]) for name, fit in fits.items()})
odds_ratios.round(1)

# %% [markdown]
# Matching makes controls resemble their cases. So ignoring it pulls the odds ratio of a spontaneous
# abortion down from 7.3<!-- odds_ratios.matched["spontaneous"] --> to 3.3<!--
# odds_ratios.ignored["spontaneous"] -->. [The table of designs](../docs/data.md#your-study) says
# what to add for other studies, such as those with late entry or competing events.
#
# ## What to report
#
# Give the prespecified analysis as the result, with the numbers of patients and of events, and the
# hazard ratios with their intervals. Mention the doubt, and give the interaction as exploratory.
# This paragraph describes the prespecified analysis.

# %%
print(protocol.result_.methods())

# %% [markdown]
# Next: [wide data and genetics](07_wide_and_genetics.py).
