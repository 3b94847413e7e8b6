"""The words for a prespecified analysis."""

from rankr.evidence import ConditionalTests
from rankr.findings import Findings

EFFECTS = (
    "with all other features held fixed, in the regression on all of them. The intervals do not "
    "allow for selection, so a feature that only just passed looks too strong."
)
_UNDER_ANY_DEPENDENCE = ("fdr_by", "fwer")
_REGRESSIONS = {
    "continuous": "linear regression",
    "binary": "logistic regression",
    "classes": "logistic regression of each class against the rest",
    "ordinal": "proportional-odds regression",
    "counts": "Poisson regression",
    "survival": "Cox regression with Efron's rule for ties",
}


def tests(result: Findings) -> str:
    """Name the tests, their variance and their regression."""
    settings = result.recorded
    regression = _REGRESSIONS[settings.response_kind]
    if settings.likelihood:
        regression = f"{settings.likelihood} regression"
    if settings.variance == "clusters":
        return f"Wald tests with a cluster-robust (CR2-type) sandwich variance in one {regression}"
    if settings.variance == "weights":
        return f"Wald tests with a robust (HC2) sandwich variance in one weighted {regression}"
    name = "F tests" if settings.response_kind == "continuous" else "likelihood ratio tests"
    return f"{name} in one {regression}"


def methods(result: Findings) -> list[str]:
    settings = result.recorded
    return [
        "The analysis was prespecified: every numeric feature and covariate had one linear term, "
        "and every factor was tested as a whole.",
        f"The p-values came from {tests(result)}.",
        "That variance had Satterthwaite's degrees of freedom, and the model's variance as its "
        "floor." * bool(settings.variance),
        "Bonferroni's bound covered the classes." * (settings.response_kind == "classes"),
        "The effects are that regression's coefficients, and their intervals invert the tests.",
    ]


def conditions(result: Findings) -> str:
    """Say when the p-values hold, and whether the error rate then follows by a proof."""
    if result.evidence_as(ConditionalTests).control in _UNDER_ANY_DEPENDENCE:
        return f"{_p_values(result)} Given that, the rate is proved."
    return (
        f"{_p_values(result)} Benjamini and Hochberg's procedure also needs the tests to depend "
        'on each other positively, which is not proved. The control "fdr_by" does not need that.'
    )


def _p_values(result: Findings) -> str:
    settings = result.recorded
    if settings.response_kind == "continuous" and not settings.variance:
        return (
            "The p-values are exact if the response is linear in the features, with independent "
            "Gaussian noise of one variance."
        )
    return (
        "The p-values are large-sample approximations, and hold if the regression on all the "
        "features is the right model."
    )
