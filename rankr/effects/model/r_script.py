"""Write the R code that fits a model again (docs/r.md, "The fitted model in R")."""

import re
import textwrap
from collections.abc import Hashable

from rankr._support import r_text
from rankr.design.families import FAMILIES
from rankr.design.labels import as_name
from rankr.effects.model.inputs import EXPOSURE
from rankr.effects.model.r_formula import Formula
from rankr.effects.model.records import (
    FEATURE,
    INDEX,
    OFFSET,
    STRATA,
    ModelRecord,
    Part,
    Predictor,
    Variable,
)
from rankr.errors import InputError

_ROLES = ("response", "event", "entry", "weights", "cluster", "sets")
_WIDTH = 88
_WHAT_IS_FITTED = (
    "This is the model of the discoveries, and not the regression that tested them. The frame data "
    "must hold the rows that rankr fitted."
)
_TOKENS = re.compile(r'(?:"(?:\\.|[^"\\])*"|`[^`]*`|\S)+')


class Script:
    """The script takes a frame named ``data``, and leaves the fit in ``fit``.

    Attributes
    ----------
    names : dict
        The name in R of each variable, by its number, and of each other column, by its role.
    package : str
        The package of the fitter.
    statements : list of str
        What is left to run once ``data`` has its factors, its logs and its coded response.
    """

    def __init__(self, model: ModelRecord) -> None:
        self.model, self._layout, self._family = model, model.layout, FAMILIES[model.family]
        if self._family.is_ordinal and self._layout.sets:
            raise InputError(
                "R has no fitter for ordered classes in matched sets. Cut the classes in two, as "
                "rankr does, and fit those."
            )
        self.names = self._names()
        self._fitter, self.package = self._chosen_fitter()
        self.statements: list[str] = []
        fits = [self._fit(predictor, k) for k, predictor in enumerate(model.predictors)]
        if len(fits) > 1:
            labels = map(r_text.literal, map(str, model.classes))
            fits = [r_text.call("list", *map("{} = {}".format, labels, fits))]
        self.statements = [*dict.fromkeys(self.statements), f"fit <- {fits[0]}"]

    def __str__(self) -> str:
        remarks = [_WHAT_IS_FITTED, *self.differences]
        comment = textwrap.wrap(
            " ".join(remarks), _WIDTH, initial_indent="# ", subsequent_indent="# "
        )
        library = [f"library({self.package})"] * (self.package != "stats")
        return "\n".join([*comment, *library, *map(_wrapped, self._recodings() + self.statements)])

    @property
    def differences(self) -> list[str]:
        """Say in what R's fit is not rankr's."""
        model, layout = self.model, self._layout
        curved = {part.margins[0].variable for part in self._parts if part.margins[0].knots}
        found = {
            "rankr allowed for the clusters, and R treats the rows as independent.": layout.cluster
            and self._fitter != "coxph",
            "R leaves out the rows with a gap, which rankr filled.": layout.has_filled_gaps,
            "rankr also adjusted for principal components of the genome.": layout.has_components,
            "R takes the index as known, so its errors are too small.": model.predictors[0].link,
            f"{self._fitter} has no penalties, so its curves, pairs and groups are only like "
            "rankr's.": self._is_penalised and self._fitter != "gam",
            "R does not shrink the slope of a group's member that has a curve.": self._fitter
            == "gam"
            and any(curved.intersection(each) for each in layout.ridges),
        }
        return [sentence for sentence, applies in found.items() if applies]

    @property
    def _parts(self) -> list[Part]:
        return [part for predictor in self.model.predictors for part in predictor.parts]

    @property
    def _is_penalised(self) -> bool:
        has_splines = any(margin.knots for part in self._parts for margin in part.margins)
        return bool(has_splines or self._layout.ridges or self.model.predictors[0].link)

    def _names(self) -> dict[Hashable, str]:
        layout = self._layout
        wanted: dict[Hashable, str] = dict(enumerate(map(column_name, self.model.variables)))
        roles = {role: getattr(layout, role) for role in _ROLES if getattr(layout, role)}
        # One column can serve twice, as the clusters and as a covariate.
        shared = list(dict.fromkeys([*wanted.values(), *roles.values()]))
        made_up = {INDEX: "index"} | {
            f"ridge{k}": f"group{k + 1}" for k in range(len(layout.ridges))
        }
        if roles["response"] in wanted.values():
            made_up["response"] = roles.pop("response")
        written = r_text.names([*shared, *made_up.values()])
        names = {key: written[shared.index(name)] for key, name in (wanted | roles).items()}
        return names | dict(zip(made_up, written[len(shared) :], strict=True))

    def _chosen_fitter(self) -> tuple[str, str]:
        family, layout = self._family, self._layout
        if family.is_nominal and layout.sets:
            return "clogit", "survival"
        if family.is_survival and (layout.entry or layout.weights or not self._is_penalised):
            return "coxph", "survival"
        if self._is_penalised:
            return "gam", "mgcv"
        if family.is_ordinal:
            return "polr", "MASS"
        return "lm" if family.is_gaussian else "glm", "stats"

    def _fit(self, predictor: Predictor, k: int) -> str:
        names, fitter = self.names, self._fitter
        ridges = {names[f"ridge{at}"]: each for at, each in enumerate(self._layout.ridges)}
        by_number = {key: name for key, name in names.items() if isinstance(key, int)}
        formula = Formula(predictor, self.model.variables, by_number, ridges, fitter == "gam")
        self.statements += formula.derived
        right = " + ".join(formula.terms + self._terms_of_the_design()) or "1"
        weights = self._weights()
        return r_text.call(
            fitter,
            f"{self._left(k)} ~ {right}",
            self._family_argument(),
            "data = data",
            f"weights = {weights}" * bool(weights),
            f"cluster = {names.get('cluster')}" * (fitter == "coxph" and "cluster" in names),
            _named_list("knots", formula.knots),
            _named_list("paraPen", formula.penalties),
            {"gam": 'method = "REML"', "coxph": 'ties = "breslow"', "polr": "Hess = TRUE"}.get(
                fitter, ""
            ),
        )

    def _weights(self) -> str:
        """The weights of mgcv's Cox model are its events. rankr's own have a mean of 1."""
        if self._fitter == "gam" and self._family.is_survival:
            return self.names["event"]
        weights = self.names.get("weights")
        return f"{weights} / mean({weights})" if weights else ""

    def _left(self, k: int) -> str:
        names, y = self.names, self.names["response"]
        if self._family.is_multinomial:
            return f"I(as.integer({y}) == {k + 1})"
        if self._family.is_ordinal:
            return f"as.integer({y})" if self._fitter == "gam" else y
        if self._fitter == "coxph":
            return r_text.call("Surv", names.get("entry", ""), y, names["event"])
        if self._family.is_survival and (strata := self._strata()):
            return f"cbind({y}, as.integer(factor({strata})))"
        return y

    def _strata(self) -> str:
        """Return the strata that the likelihood conditions on."""
        has_baselines = len(self.model.baselines) > 1
        own = [j for j, each in enumerate(self.model.variables) if each.role == STRATA]
        return self.names[own[0]] if own and has_baselines else self.names.get("sets", "")

    def _terms_of_the_design(self) -> list[str]:
        terms = []
        if (strata := self._strata()) and self.package == "survival":
            terms.append(f"strata({strata})")
        elif strata and not self._family.is_survival:
            terms.append(f"factor({strata})")
        for j, variable in enumerate(self.model.variables):
            if variable.role == OFFSET:
                name = self.names[j]
                terms.append(f"offset(log({name}))" if is_exposure(variable) else f"offset({name})")
        return terms

    def _family_argument(self) -> str:
        family, overdispersion = self._family, self._layout.overdispersion
        if self._fitter not in ("glm", "gam") or family.is_gaussian:
            return ""
        if family.is_survival:
            return "family = cox.ph"
        if family.is_ordinal:
            return f"family = ocat(R = {len(self.model.classes)})"
        if family.is_count and overdispersion:
            law = "negbin" if self._fitter == "gam" else "MASS::negative.binomial"
            return f"family = {law}({r_text.number(1 / overdispersion)})"
        return "family = poisson" if family.is_count else "family = binomial"

    def _recodings(self) -> list[str]:
        """Return the statements that take the columns of a file to those that were fitted."""
        model, names, changed = self.model, self.names, {}
        for j, variable in enumerate(model.variables):
            if variable.levels:
                changed[names[j]] = f"factor(data${names[j]}, {r_text.vector(variable.levels)})"
            elif variable.name in model.logged:
                changed[names[j]] = f"log(data${names[j]})"
        y = names["response"]
        if self._family.is_binary:
            changed[y] = f"as.integer(data${y} == {r_text.literal(model.classes[1])})"
        elif model.classes:
            changed[y] = f"factor(data${y}, {r_text.vector(model.classes)})"
        elif model.is_response_logged:
            changed[y] = f"log(data${y})"
        if event := names.get("event"):
            changed[event] = (
                f"as.integer(data${event} == {r_text.literal(self._layout.event_label)})"
            )
        statements = [f"data${name} <- {value}" for name, value in changed.items()]
        if shares := r_text.names(map(str, model.log_ratios)):
            logs = f"logs <- log(data[{r_text.vector(shares)}])"
            statements[:0] = [logs, "data[names(logs)] <- logs - rowMeans(logs)"]
        return statements


def is_exposure(variable: Variable) -> bool:
    return variable.role == OFFSET and bool(EXPOSURE.fullmatch(str(variable.name)))


def column_name(variable: Variable) -> str:
    """Return the name of the column that a variable is made of."""
    if is_exposure(variable):
        return str(variable.name).removeprefix("log(").removesuffix(")")
    is_named = variable.role == FEATURE or isinstance(variable.name, str)
    return as_name(variable.name) if is_named else f"{variable.role}{variable.position}"


def _named_list(argument: str, values: dict[str, str]) -> str:
    items = [f"{r_text.literal(name)} = {value}" for name, value in values.items()]
    return f"{argument} = {r_text.call('list', *items)}" if items else ""


def _wrapped(statement: str) -> str:
    """Break a statement only after a comma or a plus sign, where R reads on."""
    pieces = [""]
    for token in _TOKENS.findall(statement):
        pieces[-1] += f" {token}"
        if token.endswith(",") or token == "+":
            pieces.append("")
    lines = [pieces[0].lstrip()]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) > _WIDTH:
            lines.append(" ")
        lines[-1] += piece
    return "\n".join(lines)
