"""The settings and the steps of the knockoff filter."""

from copy import copy
from typing import Any, TypeVar

from rankr._support.arguments import check_choice, check_count, check_flag
from rankr._support.parallel import local_workers
from rankr.design.design import CheckedDesign, Design
from rankr.design.response import Response
from rankr.driver import Source
from rankr.errors import InputError
from rankr.files.genetics.alignment import Summary
from rankr.knockoffs.gaussian import check_s_method
from rankr.knockoffs.ghost import SummaryFilter
from rankr.knockoffs.matched import needs_a_copula
from rankr.knockoffs.procedure import KnockoffFilter, Recipe
from rankr.knockoffs.screening import SCREENINGS
from rankr.methods.common import KnockoffMethod, ModelMethod
from rankr.models import Model, SingleIndex, resolve_model
from rankr.procedure import Procedure
from rankr.r.backend import on_backend
from rankr.sources.summary import SummaryDesign

_SLOW_R = (
    "R's gamsel fits the additive model, since it is installed. Python's fitter is many times "
    'faster: set backend="python" (--backend python).'
)
_AS_NUMBERS = {
    "binary": "the two-valued response, with its covariates, as 0 and 1",
    "classes": "each class, with the covariates, as 0 and 1",
    "ordinal": "the normal scores of the ordered classes",
    "counts": "the logs of 1 + the counts",
    "survival": "the martingale residuals of the survival times",
}

M = TypeVar("M", bound="RankMethod")


class RankMethod(KnockoffMethod, ModelMethod):
    """``RankSelector`` describes the settings."""

    knockoffs = "auto"  # for a selector that was pickled without it

    def __init__(
        self,
        model: str | Model = "linear",
        *,
        fdr: float = 0.2,
        plus: bool = True,
        split: bool = False,
        precision: Any = "auto",
        s_method: str = "max_entropy",
        groups: Any = None,
        n_draws: int = 1,
        screening: str = "model",
        max_screened: int | None = None,
        family: str = "auto",
        missing: str = "error",
        knockoffs: str = "auto",
        backend: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.model = model
        self.fdr = fdr
        self.plus = plus
        self.split = split
        self.precision = precision
        self.s_method = s_method
        self.groups = groups
        self.n_draws = n_draws
        self.screening = screening
        self.max_screened = max_screened
        self.family = family
        self.missing = missing
        self.knockoffs = knockoffs
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def paper(cls: type[M], model: str | Model = "linear", **settings: Any) -> M:
        """Return the paper's recipe: ISEE for Ω, s = 1/Λmax(Ω), and plain Lasso-SIR."""
        if model == SingleIndex.name or isinstance(model, SingleIndex):
            model = copy(resolve_model(model)).set_params(even_link=False)
        return cls(model, **{"precision": "isee", "s_method": "eigenvalue", **settings})

    def check_response(self, response: Response, design: Design) -> list[str]:
        notes, asked = super().check_response(response, design), resolve_model(self.model)
        model = self._model(design)
        if self.backend == "auto" and model.backend == "r" != asked.backend:
            notes.append(_SLOW_R)
        is_by_least_squares = model.responses(design.all_rows, response)[0].family.is_gaussian
        if is_by_least_squares and not response.family.is_gaussian:
            fitted = _AS_NUMBERS[response.family.kind]
            notes.append(f"The {asked.name} model fits {fitted} by least squares.")
        return notes

    def prepare(self, design: Design | SummaryDesign, seed: int) -> Procedure:
        check_s_method(self.s_method, len(design.names))
        model, table = self._model(design), design.table_for_checks
        recipe = Recipe(
            plus=bool(self.plus),
            split=bool(self.split),
            precision=self.precision,
            s_method=self.s_method,
            matched=table is not None
            and (self._is_matched(model) or self._suits_a_copula(table, model)),
            n_draws=int(self.n_draws),
            screening=self.screening,
            max_screened=None if self.max_screened is None else int(self.max_screened),
        )
        if isinstance(design, SummaryDesign):
            return SummaryFilter(design, model, recipe, self.groups, seed)
        return KnockoffFilter(design, model, recipe, seed)

    def _copies(self, model: Model, p: int) -> float:
        splines = model.name in ("additive", "auto")
        draw = (12 if splines else 7 if self._is_matched(model) else 2.6) / (1 + bool(self.split))
        return 1 + draw * min(local_workers(self.n_jobs), self.n_draws)

    def _is_matched(self, model: Model) -> bool:
        return model.flexible if self.knockoffs == "auto" else self.knockoffs == "matched"

    def _suits_a_copula(self, design: Design, model: Model) -> bool:
        """Tell whether X is far from Gaussian, and the user has left the knockoffs' law open."""
        is_open = self.knockoffs == "auto" and isinstance(self.precision, str)
        return is_open and self.precision == "auto" and needs_a_copula(design.X, bool(model.curved))

    def _check_settings(self, source: Source) -> None:
        is_linear = resolve_model(self.model).name == "linear"
        needs_rows = self.split or self.knockoffs == "matched" or not is_linear
        if isinstance(source, Summary) and needs_rows:
            raise InputError(
                "Summary statistics allow only the linear model, Gaussian knockoffs and no split."
            )
        if isinstance(self.groups, str) and self.groups == "tree":
            raise InputError('groups="tree" needs ConditionalSelector. Knockoffs take "auto".')
        check_choice("knockoffs", self.knockoffs, ("auto", "gaussian", "matched"))
        check_flag("plus", self.plus)
        check_flag("split", self.split)
        check_count("n_draws", self.n_draws, 1)
        if self.max_screened is not None:
            check_count("max_screened", self.max_screened, 1)
        if self.n_draws > 1 and not self.plus:
            raise InputError("Several draws are combined by knockoff+; plus=False needs one draw.")
        check_choice("screening", self.screening, SCREENINGS)
        if not self.split and (self.screening != "model" or self.max_screened is not None):
            raise InputError("screening and max_screened need split=True.")

    def _model(self, design: CheckedDesign) -> Model:
        model, table = resolve_model(self.model), design.table_for_checks
        weighted = table is not None and table.sample.rows.weights is not None
        if not (weighted and self.backend == "auto" and model.backend == "python"):
            model = on_backend(model, self.backend)
        if weighted and not model.takes_weights:
            raise InputError(
                f"With knockoffs, the {model.name} model takes no weights on this back end. Use "
                "the linear model, or conditional tests. An R function needs an argument weights."
            )
        return model
