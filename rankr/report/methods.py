"""A paragraph for the methods of a paper, in words and not in the names of settings."""

from rankr._support.wording import counted
from rankr.evidence import KnockoffDraws
from rankr.findings import Findings
from rankr.report.conditional import has_learnt_weights
from rankr.report.words import level, nonlinear_terms

_MODELS = {
    "linear": "the cross-validated lasso",
    "partially_linear": "the cross-validated lasso, after removing a smooth term",
    "single_index": "a single-index model fitted by Lasso-SIR [Lin]",
    "additive": "a sparse additive model fitted by GAMSEL [Chouldechova]",
    "spike_slab": "the masked likelihood ratio of a spike-and-slab regression [Spector]",
    "forest": "the importances in a sequence of randomised forests",
    "auto": "whichever of the lasso, an additive model and a forest predicted held-out rows best",
    "r_function": "a function written in R",
}
_FAMILIES = {
    "binary": "a two-valued response",
    "classes": "a response with several classes",
    "ordinal": "an ordered response",
    "counts": "a count response, allowing for overdispersion",
    "survival": "a censored survival time",
}
_REGRESSIONS = {
    "continuous": "a linear regression",
    "binary": "a logistic regression",
    "classes": "a logistic regression of each class against the rest",
    "ordinal": "a proportional-odds regression",
    "counts": "a Poisson or negative binomial regression",
    "survival": "a Cox regression",
}
_RULES = {
    "fdr": "the Benjamini-Hochberg procedure [Benjamini]",
    "fdr_bh": "the Benjamini-Hochberg procedure [Benjamini]",
    "fdr_by": "the Benjamini-Yekutieli procedure [Yekutieli]",
    "fwer": "Holm's procedure [Holm]",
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
    "Chouldechova": "Chouldechova and Hastie (2015). Generalized additive model selection. "
    "arXiv:1506.03850.",
    "Spector": "Spector and Fithian (2022). Asymptotically optimal knockoff statistics via the "
    "masked likelihood ratio. arXiv:2212.08766.",
}


def paragraphs(result: Findings) -> list[str]:
    """The paragraph, then each reference."""
    method = _knockoffs if isinstance(result.evidence, KnockoffDraws) else _tests
    text = " ".join(filter(None, [_data(result), *method(result), _software(result)]))
    cited = sorted(
        (key for key in _REFERENCES if f"[{key}]" in text), key=lambda key: text.index(f"[{key}]")
    )
    for number, key in enumerate(cited, 1):
        text = text.replace(f"[{key}]", f"[{number}]")
    return [text, *(f"[{number}] {_REFERENCES[key]}" for number, key in enumerate(cited, 1))]


def _data(result: Findings) -> str:
    get = result.settings.get
    words = f"We tested {counted(len(result.features), 'feature')} for association with "
    words += _FAMILIES.get(get("response_kind", ""), "the response")
    words += f" in {counted(get('n_rows', 0), 'observation')}" * bool(get("n_rows"))
    words += f" from {get('n_clusters', 0):,} clusters" * bool(get("cluster"))
    covariates = [
        *map(str, get("adjust", ())),
        *[f"a smooth function of {get('u')}"] * bool(get("u")),
    ]
    words += ", each conditionally on all the others"
    words += f" and on {', '.join(covariates)}" * bool(covariates) + "."
    words += " Observations were weighted in the fit." * bool(get("weights"))
    words += "".join(f" {each}" for each in _design(result))
    return words + (
        f" {counted(get('n_filled', 0), 'missing value')} of the predictors were replaced by their "
        "conditional means given the other predictors, without using the response."
    ) * bool(get("n_filled"))


def _design(result: Findings) -> list[str]:
    get = result.settings.get
    sentences = {
        "covariate_terms": f"We adjusted for {get('covariate_terms')}.",
        "strata": f"Observations were compared within {get('n_strata', 0):,} strata.",
        "entry": "Each observation was at risk only after its time of entry.",
        "offset": f"The model had an offset ({get('offset')}).",
        "competing_events": f"{get('competing_events', 0):,} competing events were treated as "
        "censoring, so the hazards are cause-specific.",
    }
    return [sentence for key, sentence in sentences.items() if get(key)]


def _knockoffs(result: Findings) -> list[str]:
    get, draws = result.settings.get, len(result.draws)
    fixed = str(get("method")).startswith(("KF", "HKF"))
    model = _MODELS.get(get("model", ""), f"the importances of {get('model')}")
    if get("model_settings", {}).get("penalty") == "scad":
        model = model.replace("lasso", "SCAD penalty")
    rule = (
        "the knockoff+ threshold"
        if result.plus
        else "the plain knockoff threshold, which is weaker,"
    )
    return [
        "We used the fixed-X knockoff filter [Barber]."
        if fixed
        else f"We used model-X knockoffs [Candes] as in RANK [Fan]. {_covariance(result)}",
        "Half of the observations screened the features, and the other half tested them."
        * bool(get("split")),
        "The knockoffs were drawn with the values of their own columns."
        * (get("knockoffs") == "matched"),
        f"Each {'group' if result.groups else 'feature'} was compared with its knockoff by "
        f"{'its entry into the lasso path' if fixed else model}.",
        f"We combined {draws} draws of the knockoffs by e-values [Ren]"
        if draws > 1
        else f"We applied {rule} to one draw",
        f"at a target false discovery rate of {level(result.fdr)}.",
    ]


def _tests(result: Findings) -> list[str]:
    get = result.settings.get
    control = get("control", "fdr")
    error = "familywise error" if control == "fwer" else "false discovery"
    rule = _RULES[control]
    if has_learnt_weights(result):
        rule += ", with weights that favour the features to which the other features point,"
    return [
        *(_score_tests(result) if get("adjustment") else _distilled_tests(result)),
        "Nested groups of correlated features were tested too, each by Simes's combination of its "
        "features' tests. Single features had half of the level, and each discovery is the "
        "smallest group that was rejected [Katsevich]." * (get("groups") == "tree"),
        "Groups of features were tested as wholes." * (result.groups is not None),
        f"We applied {rule} at a target {error} rate of {level(result.fdr)}.",
    ]


def _score_tests(result: Findings) -> list[str]:
    """From what the procedure recorded of itself, so that it is true of any model."""
    get = result.settings.get
    sought = " and ".join(get("sought", ()))
    regression = _REGRESSIONS[get("response_kind", "continuous")]
    if get("likelihood"):
        regression = f"a {get('likelihood')} regression"
    if get("adjustment") == "all":
        adjustment = "all other features."
    else:
        adjustment = (
            "the other features that the lasso selected without it, and on its mean given all the "
            "others. That follows the distilled conditional randomization test [Liu], with a refit "
            f"in place of the lasso's residual and a large-sample p-value. {_covariance(result)}"
        )
    is_robust = get("cluster") or get("weights") or get("adjustment") != "all"
    terms = nonlinear_terms(result)
    return [
        f"Each feature had a two-sided score test for {sought} effects, in {regression} on",
        adjustment,
        "The response was transformed, or split into classes, and Bonferroni's bound covered "
        f"those {get('n_forms')} forms." * (get("n_forms", 1) > 1),
        "Natural cubic splines and products of other features were adjusted for where they "
        "predicted the response or the tested feature [Belloni]"
        + (f"; the response called for {terms}." if terms else "."),
        "The strongest features were tested again with a learner's prediction from the others as "
        "a further term." * bool(get("learner")),
        "The variance was the larger of the model's and a sandwich estimate."
        if is_robust
        else "The variance was the model's, or a sandwich estimate where the data called for it.",
    ]


def _distilled_tests(result: Findings) -> list[str]:
    """For a saved result that records no adjustment."""
    return [
        "We used a modified distilled conditional randomization test [Liu], with the response "
        "distilled by the lasso on linear and curved terms, a large-sample p-value, and more of "
        "the level in the tail that the other features suggested.",
        _covariance(result),
    ]


def _covariance(result: Findings) -> str:
    model = result.settings.get("covariance")
    return f"The dependence among the features was modelled by {model}." * bool(model)


def _software(result: Findings) -> str:
    version, seed = result.versions.get("rankr"), result.settings.get("seed")
    return f"The analysis used rankr {version} with the seed {seed}." * bool(version)
