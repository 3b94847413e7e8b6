"""Whether a variant acts additively, dominantly or recessively (specification, "Inheritance")."""

from copy import copy

import numpy as np

from rankr.effects.model.additive import Additive
from rankr.effects.model.regression import Regression

ADDITIVE, DOMINANT, RECESSIVE = "additive", "dominant", "recessive"
UNCLEAR = "additive or dominant"
CODINGS = {DOMINANT: (0.0, 1.0, 1.0), RECESSIVE: (0.0, 0.0, 1.0)}  # of 0, 1 and 2 copies
NOT_HALFWAY = 0.01  # the p-value from which one copy is not taken to lie halfway
LEAST_PEOPLE = 5  # with each number of copies
MOST_LOST = 0.02  # of the deviance that the additive coding explains, as by a few wrong calls
_TIE = 2.0  # in deviance: a coding that loses no more than this fits as well as the additive one


def recode_variants(model: Additive) -> dict[int, str]:
    """Give each discovery the coding that suits its first variant, and return each one's name.

    A large enough odds ratio can imitate a recessive effect. So the question is first put on the
    response's own scale, by least squares.
    """
    by_least_squares = [Regression.of(y.as_numbers(), model.terms) for y in model.y.by_class()]
    found = {}
    for k, (lead, *_) in enumerate(model.groups):
        variable, values = model.columns[lead].variable, model.columns[lead].values
        copies = variable.measured(values).round().clip(0, 2).astype(int)
        counts = np.bincount(copies, minlength=3)
        found[lead] = UNCLEAR if counts[2] < LEAST_PEOPLE else ADDITIVE
        if counts.min() < LEAST_PEOPLE or model.is_crowded:
            continue
        p_values = [each.p_values(1.0 * (copies == 1)[None, None])[0] for each in by_least_squares]
        if len(p_values) * min(p_values) < NOT_HALFWAY:
            found[lead] = _recoded(model, k)
    return found


def _recoded(model: Additive, k: int) -> str:
    trials = {name: _with_coding(model, k, coding) for name, coding in CODINGS.items()}
    best = min(trials, key=lambda name: _deviance(trials[name], model))
    additive = _deviance(model, model)
    explained = _deviance(_without(model, k), model) - additive
    if _deviance(trials[best], model) - additive > max(_TIE, MOST_LOST * explained):
        return ADDITIVE
    vars(model).update(vars(trials[best]))
    return best


def _with_coding(model: Additive, k: int, coding: tuple[float, ...]) -> Additive:
    """A member whose counted allele goes with the lead's other one gets the mirrored coding."""
    trial, lead = copy(model), model.columns[model.groups[k][0]].values
    trial.lines, trial.codings = list(model.lines), dict(model.codings)
    codings = {}
    for j in model.groups[k]:
        variable, values = model.columns[j].variable, model.columns[j].values
        if variable.high - variable.low > 1.5:  # some people have each homozygous genotype
            codings[j] = coding if np.cov(lead, values)[0, 1] > 0 else coding[::-1]
    trial.recode(k, codings)
    trial.fit()
    return trial


def _without(model: Additive, k: int) -> Additive:
    trial = copy(model)
    trial.lines = [*model.lines[:k], *model.lines[k + 1 :]]
    trial.fit()
    return trial


def _deviance(trial: Additive, reference: Additive) -> float:
    pairs = zip(trial.regressions, reference.regressions, strict=True)
    return sum(own.deviance / other.fit.dispersion for own, other in pairs)
