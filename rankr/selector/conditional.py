"""A conditional test for each feature."""

from typing import Any

from rankr._support.arguments import check_choice, check_flag
from rankr._support.parallel import Workers
from rankr._support.types import Array
from rankr.conditional.prespecified import PrespecifiedTesting
from rankr.conditional.procedure import ConditionalTesting
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.design.smoother import MOST_CURVED
from rankr.driver import Source
from rankr.errors import InputError
from rankr.evidence.tests import CONTROLS
from rankr.models import Linear, Model, resolve_model
from rankr.procedure import Procedure
from rankr.r.backend import BACKENDS, for_conditional_tests
from rankr.selector.modelled import ModelSelector


class ConditionalSelector(ModelSelector):
    """Test whether each feature tells anything about the response once the others are known.

    Unlike the knockoff filter it can make a single discovery, at any level.

    Parameters
    ----------
    model : str or model object
        As for ``RankSelector``. "additive" also finds curved effects.
    fdr : float
        The level of the error rate that ``control`` names.
    control : {"fdr", "fdr_bh", "fdr_by", "fwer"}
        "fdr" and "fdr_bh" are both Benjamini-Hochberg. "fdr_by" holds under any dependence between
        the tests. "fwer" bounds the chance of any false discovery, by Holm.
    family : str
        "gaussian", "binomial", "multinomial", "ordinal", "poisson" or "cox". "auto" goes by the
        type of y, and keeps numbers Gaussian unless they take two values.
    missing : {"error", "impute", "drop"}
        "impute" fills each gap in X from the rest of its row, and drops rows with no response.
    groups : sequence, mapping, "auto", "tree" or None
        A label for each column, to test whole groups. "tree" tests at all resolutions at once,
        and reports each discovery as the smallest group that the data support.
    precision : str, estimator or array of shape (p, p)
        As for ``RankSelector``. It is fitted on other rows than those it is used for. With
        "auto" and ten rows or more for each column none is needed, as the tests are classical.
    prespecified : bool
        Choose nothing from y. Every column and covariate enters one regression linearly, and the
        p-values are those of R's ``drop1``. It needs the linear model, and more rows than columns.
    backend : {"auto", "python", "r"}
        "r" makes the fits in glmnet, glm and coxph, and for the additive model also in gamsel.
    n_jobs : int or None
        Workers for the cross-fits and the tests, as in joblib. The result does not depend on it.
    random_state : int or None
        Only a learner, or a covariance estimator of your own, draws on it. If None, a seed is drawn
        and recorded in ``result_.settings``.
    verbose : bool
        Show progress on standard error.

    Attributes
    ----------
    result_ : Result
        All that was found; ``selected_``, ``p_values_`` and ``discoveries_`` read from it.

    References
    ----------
    Liu, Katsevich, Janson and Ramdas (2022). Fast and powerful conditional randomization testing
    via distillation. Biometrika 109, 277-293.

    Benjamini and Hochberg (1995). Controlling the false discovery rate. JRSS B 57, 289-300.

    Examples
    --------
    >>> from rankr import ConditionalSelector
    >>> from rankr.datasets import load_diabetes
    >>> X, y = load_diabetes()
    >>> ConditionalSelector(groups="tree").fit(X, y).discoveries_
    [('bmi',), ('bp',), ('s5',), ('sex',)]
    """

    _is_random = False

    def __init__(
        self,
        model: str | Model = "linear",
        *,
        fdr: float = 0.1,
        control: str = "fdr",
        family: str = "auto",
        groups: Any = None,
        missing: str = "error",
        precision: Any = "auto",
        prespecified: bool = False,
        backend: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.model = model
        self.fdr = fdr
        self.control = control
        self.family = family
        self.groups = groups
        self.missing = missing
        self.precision = precision
        self.prespecified = prespecified
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def p_values_(self) -> Array:
        """Return each column's p-value, or that of its group if the groups were fixed."""
        return self._result.p_values

    def prepare(self, design: Design, seed: int) -> Procedure:
        model, engine = for_conditional_tests(resolve_model(self.model), self.backend)
        if self.prespecified:
            return PrespecifiedTesting(design, model, self.control, engine)
        workers = Workers(self.n_jobs, self.verbose)
        return ConditionalTesting(
            design, model, self.precision, self.control, seed, workers, engine
        )

    def check_response(self, response: Response, design: Design) -> list[str]:
        model = resolve_model(self.model)
        notes = super().check_response(response, design)
        own = model.predicts or model.curved or model.takes_classes
        if not own and (not isinstance(model, Linear) or model.penalty != "lasso"):
            notes.append(
                f"The {model.name} model differs from the lasso only for knockoffs, so these tests "
                "are those of the linear model."
            )
        return notes

    def _copies(self, model: Model, p: int) -> float:
        return 3.6 if p > MOST_CURVED else 15 if model.curved else 10

    def _check_settings(self, source: Source) -> None:
        check_choice("control", self.control, CONTROLS)
        check_choice("backend", self.backend, BACKENDS)
        check_flag("prespecified", self.prespecified)
        if self.prespecified:
            self._check_prespecified(source)

    def _check_prespecified(self, source: Source) -> None:
        model = resolve_model(self.model)
        if getattr(source, "u", None) is not None:
            raise InputError(
                "A prespecified analysis fits no curve, and so takes no u. Pass that column as "
                "adjust (--adjust), with any of its transformations that you have chosen."
            )
        if type(model) is not Linear or model.penalty != "lasso":
            raise InputError(
                "In a prespecified analysis every column enters linearly, so it takes no other "
                "model. Leave out either the model or prespecified (--prespecified)."
            )
        if not (isinstance(self.precision, str) and self.precision == "auto"):
            raise InputError(
                "A prespecified analysis needs no model of the features. Leave out either "
                "precision (--precision) or prespecified (--prespecified)."
            )
