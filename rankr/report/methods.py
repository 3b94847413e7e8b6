"""A paragraph for the methods of a paper, in words and not in the names of settings."""

from typing import Any

import numpy as np

from rankr._support.wording import counted
from rankr.findings import Findings
from rankr.report import explain, model
from rankr.report.ranges import span_of
from rankr.report.words import in_a_sentence

_FAMILIES = {
    "binary": "a two-valued response",
    "classes": "a response with several classes",
    "ordinal": "an ordered response",
    "counts": "a count response",
    "survival": "a censored survival time",
}
_REFERENCES = {
    "Fan": "Fan, Demirkaya, Li and Lv (2020). RANK: large-scale inference with graphical nonlinear "
    "knockoffs. Journal of the American Statistical Association 115, 362-379.",
    "Candes": "Candes, Fan, Janson and Lv (2018). Panning for gold: model-X knockoffs for high "
    "dimensional controlled variable selection. Journal of the Royal Statistical Society B 80, "
    "551-577.",
    "Barber": "Barber and Candes (2015). Controlling the false discovery rate via knockoffs. "
    "Annals of Statistics 43, 2055-2085.",
    "Ren": "Ren and Barber (2024). Derandomised knockoffs: leveraging e-values for false discovery "
    "rate control. Journal of the Royal Statistical Society B 86, 122-154.",
    "Liu": "Liu, Katsevich, Janson and Ramdas (2022). Fast and powerful conditional randomization "
    "testing via distillation. Biometrika 109, 277-293.",
    "Belloni": "Belloni, Chernozhukov and Hansen (2014). Inference on treatment effects after "
    "selection among high-dimensional controls. Review of Economic Studies 81, 608-650.",
    "Lundborg": "Lundborg, Kim, Shah and Samworth (2024). The projected covariance measure for "
    "assumption-lean variable significance testing. Annals of Statistics 52, 2851-2878.",
    "Katsevich": "Katsevich, Sabatti and Bogomolov (2023). Filtering the rejection set while "
    "preserving false discovery rate control. Journal of the American Statistical Association 118, "
    "165-176.",
    "Benjamini": "Benjamini and Hochberg (1995). Controlling the false discovery rate. Journal of "
    "the Royal Statistical Society B 57, 289-300.",
    "Yekutieli": "Benjamini and Yekutieli (2001). The control of the false discovery rate in "
    "multiple testing under dependency. Annals of Statistics 29, 1165-1188.",
    "Holm": "Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics 6, 65-70.",
    "Lin": "Lin, Zhao and Liu (2019). Sparse sliced inverse regression via lasso. Journal of the "
    "American Statistical Association 114, 1726-1739.",
    "Li": "Li (1992). On principal Hessian directions for data visualization and dimension "
    "reduction: another application of Stein's lemma. Journal of the American Statistical "
    "Association 87, 1025-1039.",
    "Chouldechova": "Chouldechova and Hastie (2015). Generalized additive model selection. "
    "arXiv:1506.03850.",
    "Janson": "Spector and Janson (2022). Controlled discovery and localization of signals via "
    "Bayesian linear programming. arXiv:2203.17208.",
    "He": "He and others (2022). GhostKnockoff inference empowers identification of putative "
    "causal variants in genome-wide association studies. Nature Communications 13, 7209.",
    "Wang": "Wang, Sarkar, Carbonetto and Stephens (2020). A simple new approach to variable "
    "selection in regression, with application to genetic fine mapping. Journal of the Royal "
    "Statistical Society B 82, 1273-1300.",
    "Wood": "Wood (2011). Fast stable restricted maximum likelihood and marginal likelihood "
    "estimation of semiparametric generalized linear models. Journal of the Royal Statistical "
    "Society B 73, 3-36.",
    "Spector": "Spector and Fithian (2022). Asymptotically optimal knockoff statistics via the "
    "masked likelihood ratio. arXiv:2212.08766.",
}


def paragraphs(result: Findings) -> list[str]:
    """Return the paragraph, and then each reference that it cites."""
    sentences = [_question(result), *_data(result), *explain.of(result).methods(result)]
    sentences += model.methods(result)
    if version := result.versions.get("rankr"):
        sentences.append(f"The analysis used rankr {version} with the seed {result.recorded.seed}.")
    sentences.append(_in_r(result))
    if result.doubts:
        sentences.append(
            f"Checks of the assumptions raised {counted(len(result.doubts), 'doubt')}."
        )
    text = " ".join(filter(None, sentences))
    cited = [key for key in _REFERENCES if f"[{key}]" in text]
    cited.sort(key=lambda key: text.index(f"[{key}]"))
    for number, key in enumerate(cited, 1):
        text = text.replace(f"[{key}]", f"[{number}]")
    return [text, *(f"[{number}] {_REFERENCES[key]}" for number, key in enumerate(cited, 1))]


def _in_r(result: Findings) -> str:
    """Name the version of R, if it was used, and the packages that follow it in the record."""
    names = list(result.versions)
    if "R" not in names:
        return ""
    programs = [f"{name} {result.versions[name]}" for name in names[names.index("R") :]]
    return f"The fits of the selection were made with {in_a_sentence(programs)}."


def _question(result: Findings) -> str:
    settings = result.recorded
    is_count = settings.response_kind == "counts"
    tested = counted(int(np.sum(result.units >= 0)), "variant" if result.variants else "feature")
    if result.variants and (span := span_of(result, range(len(result.features)))):
        tested += f" in {span}"
    response = _FAMILIES.get(settings.response_kind, "the response")
    rows = counted(settings.n_rows or 0, "individual" if result.variants else "observation")
    words = f"We tested {tested} for association with {response}"
    words += f" ({settings.response})" * (settings.response is not None)
    words += ", allowing for overdispersion" * (is_count and not settings.prespecified)
    words += f" in {rows}" * bool(settings.n_rows)
    words += f" from {settings.n_clusters:,} clusters" * bool(settings.cluster)
    covariates = list(map(str, settings.adjust))
    if settings.u:
        covariates.append(f"a smooth function of {settings.u}")
    words += ", each conditionally on all the others" + " near it" * bool(settings.windows)
    return words + f" and on {', '.join(covariates)}" * bool(covariates) + "."


def _data(result: Findings) -> list[Any]:
    """Return a sentence for each thing that was done to the data, and a false value otherwise."""
    settings = result.recorded
    return [
        settings.weights and "Observations were weighted in the fit.",
        settings.panel_size
        and "We used summary statistics, and the correlations in a panel of "
        f"{settings.panel_size:,} people.",
        settings.n_dropped
        and f"We left out {counted(settings.n_dropped, 'further observation')} for a missing value"
        + (" or a weight of zero." if settings.weights else "."),
        settings.variant_filters
        and f"We kept biallelic variants {settings.variant_filters}, and counted the minor allele.",
        settings.non_detects
        and "Any value under a limit of detection was replaced by half of the limit.",
        settings.logged_responses and "The response was replaced by its natural logarithm.",
        settings.logged and f"We took natural logarithms of {_logged(result)}.",
        settings.log_ratios
        and "The features were replaced by their centred log-ratios, after any zero had been set "
        "to half of the smallest share.",
        settings.covariate_terms and f"We adjusted for {settings.covariate_terms}.",
        settings.strata and f"Observations were compared within {settings.n_strata:,} strata.",
        settings.entry and "Each observation was at risk only after its time of entry.",
        settings.offset and f"The model had an offset ({settings.offset}).",
        settings.competing_events
        and f"{settings.competing_events:,} competing events were treated as censoring, so the "
        "hazards are cause-specific.",
        settings.n_filled
        and f"{counted(settings.n_filled, 'missing value')} of the predictors were replaced by "
        "their conditional means given the other predictors, without using the response.",
    ]


def _logged(result: Findings) -> str:
    logged = result.recorded.logged
    return "all features" if set(logged) == set(result.features) else in_a_sentence(logged)
