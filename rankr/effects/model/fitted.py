"""The fitted model, as users meet it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, softmax

from rankr._support.notices import warn
from rankr._support.types import Array
from rankr._support.wording import listed, quoted
from rankr.design.checks import as_column
from rankr.design.families import FAMILIES, Family
from rankr.design.response import Response, from_frame, response_frame
from rankr.effects.model.inputs import SHEET, NewRows, level_key
from rankr.effects.model.r_script import Script
from rankr.effects.model.records import (
    COVARIATE,
    CURVED,
    FEATURE,
    OFFSET,
    STRATA,
    Baseline,
    Curve,
    Link,
    ModelRecord,
    Pair,
    Shape,
    U,
)
from rankr.effects.model.scores import tally
from rankr.errors import AbsentError, InputError
from rankr.row_design import RowDesign
from rankr.solvers.losses import LARGEST_ETA

_BESIDE = {U, COVARIATE, STRATA, OFFSET, SHEET, "cluster", "sample_weight"}  # as fit takes them


@dataclass(frozen=True, repr=False)
class FittedModel(ModelRecord):
    """The model of the discoveries and the covariates, which describes them and predicts new rows.

    Its bands, intervals and tests do not allow for the selection. It holds no rows of the data.

    Every method that takes X finds its columns by name, or by position if there are no names. A
    covariate is looked up in X too, unless it is passed as it was to ``fit``: ``u``, ``adjust``,
    ``strata`` or ``offset``.

    Attributes
    ----------
    form : str
        "linear", "single index", "additive" or "additive, with pairs".
    family : str
        As for a selector.
    classes : tuple
        The labels of the classes, in the order of the columns of ``predict_proba``.

    Examples
    --------
    >>> from rankr import ConditionalSelector
    >>> from rankr.datasets import load_diabetes
    >>> X, y = load_diabetes()
    >>> model = ConditionalSelector("additive").fit(X, y).model_
    >>> model.terms.loc["bp", "shape"]
    'linear'
    >>> list(model.curve("bmi"))
    ['x', 'effect', 'lower', 'upper']
    >>> round(model.score(X, y), 1)
    0.5
    """

    # What the model says.

    @property
    def terms(self) -> pd.DataFrame:
        """Return each feature's shape, effective degrees of freedom, and p-value of a curve.

        Of several classes, the one for which the curve is surest gives them.
        """
        rows = {}
        for j, variable in enumerate(self.variables):
            if variable.role == FEATURE and (shapes := self.shapes(j)):
                own = min(shapes, key=lambda each: (each.shape != CURVED, each.p_curved or 1))
                p_curved = np.nan if own.p_curved is None else own.p_curved
                rows[variable.name] = [own.shape, own.edf, p_curved, own.inheritance]
        index = pd.Index(list(rows), name="feature", dtype=object)
        table = pd.DataFrame(
            list(rows.values()), index, ["shape", "edf", "p_curved", "inheritance"]
        )
        table = table.astype({"edf": float, "p_curved": float})
        return table if table["inheritance"].notna().any() else table.drop(columns="inheritance")

    def curve(self, name: Hashable) -> pd.DataFrame:
        """Return the effect of a feature or a covariate, with its 95% band.

        The effect has a mean of 0 over the fitted rows, and is on the scale of the linear
        predictor. With several classes, a further column says which one a row is for.
        """
        described = {
            each.name: j for j, each in reversed(list(enumerate(self.variables))) if self.shapes(j)
        }
        if name not in described:
            has = f"It has {listed(reversed(described), most=20)}." if described else "It has none."
            raise InputError(f"The model has no variable {quoted(name)}. {has}")
        curves = [each.curve for each in self.shapes(described[name])]
        if not curves[0].x:
            raise InputError(f"{quoted(name)} acts through the index. See direction and link().")
        if len(curves) == 1:
            return _as_frame(curves[0])
        frames = [
            _as_frame(own).assign(**{"class": k})
            for own, k in zip(curves, self.classes, strict=True)
        ]
        return pd.concat(frames, ignore_index=True)

    @property
    def shown(self) -> list[Shape]:
        """Return the shape of each discovery, in the predictor whose effect the table gives."""
        return [self.predictors[k].shapes[at] for k, at in self.tabled]

    def shapes(self, variable: int) -> list[Shape]:
        """Return what one variable does by itself, in each predictor."""
        shapes = (each for predictor in self.predictors for each in predictor.shapes)
        return [each for each in shapes if each.variable == variable and each.n_members == 1]

    def steps_of_effects(self) -> dict[Hashable, tuple[float, ...]]:
        """Return the two values that a feature's effect compares, if that effect is no slope."""
        return {
            self.variables[each.variable].name: each.between for each in self.shown if each.between
        }

    @property
    def interactions(self) -> pd.DataFrame:
        """Return the pairs that were tested. Those that are ``selected`` are in the model."""
        names = [each.name for each in self.variables]
        rows = [(names[first], names[second], *rest) for first, second, *rest in self.pairs]
        table = pd.DataFrame(rows, columns=list(Pair._fields))
        return table.astype({"p_value": float, "q_value": float, "selected": bool})

    def n_other_pairs(self, level: float) -> int:
        """Count the pairs on which a selection at this level would differ from the model's."""
        return sum(each.selected != (each.q_value <= level) for each in self.pairs)

    @property
    def direction(self) -> pd.Series:
        """Return each feature's weight in the index, for one unit of the feature as measured.

        The index has a mean of 0 and a standard deviation of 1. A factor has a weight for each
        level but its reference, under a name such as "site=north".
        """
        weights: dict[Hashable, float] = {}
        for (margin,), coef in self._link.weights:
            own = self.variables[margin.variable]
            if own.levels:
                levels = zip(own.levels[1:], coef[1:], strict=True)
                weights |= {f"{own.name}={level}": each - coef[0] for level, each in levels}
            else:
                weights[own.name] = coef[0] / (own.high - own.low)
        return pd.Series(weights, name="weight").rename_axis("feature")

    def link(self) -> pd.DataFrame:
        """Return the effect of the index, as ``curve`` does that of a variable."""
        return _as_frame(self._link.curve)

    # What the model predicts.

    def predict(self, X: Any, **beside: Any) -> Array:
        """Return the mean, the expected count, the likeliest class, or for survival a risk score.

        The risk score is the log of the hazard's ratio to that of an average row.
        """
        eta = self.linear_predictors(X, **beside)
        if self.classes:
            return self.classes_[self._probabilities(eta).argmax(axis=1)]
        return np.exp(eta[0].clip(max=LARGEST_ETA)) if self._family.is_count else eta[0]

    def predict_proba(self, X: Any, **beside: Any) -> Array:
        """Return the probability of each class, in the order of ``classes_``."""
        if not self.classes:
            raise InputError(f'Probabilities are for classes, and the family is "{self.family}".')
        return self._probabilities(self.linear_predictors(X, **beside))

    def predict_survival(self, X: Any, times: ArrayLike, **beside: Any) -> pd.DataFrame:
        """Return each row's chance of having had no event by each time, in a column for each."""
        if not self.baselines:
            raise InputError(f'Survival is for the family "cox", and this one is "{self.family}".')
        times = np.atleast_1d(np.asarray(times, float))
        if times.ndim > 1 or not (times >= 0).all():
            raise InputError("times must be one number or a list of them, and none negative.")
        rows = self._rows(X, beside)
        risks = np.exp(self._linear_predictors(rows)[0].clip(-LARGEST_ETA, LARGEST_ETA))
        on_scale = np.log(times.clip(1e-300)) if self.is_response_logged else times
        hazards = np.array([_cumulative_hazard(each, on_scale) for each in self.baselines])
        if np.isnan(hazards).any():
            late = times[np.isnan(hazards).any(axis=0)].min()
            warn(f"No one was followed until {late:g}, so no chance of survival is given for then.")
        by_stratum = np.exp(-risks[:, None, None] * hazards)
        shares = self._strata(rows)[:, :, None]
        chances = np.sum(shares * np.where(shares > 0, by_stratum, 0), axis=1)
        return pd.DataFrame(chances, rows.index, pd.Index(times, name="time"))

    def score(self, X: Any, y: Any, sample_weight: Any = None, **beside: Any) -> float:
        """Return R², the accuracy, the share of a count's deviance, or Harrell's concordance."""
        rows = self._rows(X, beside)
        eta, frame = self._linear_predictors(rows), response_frame(y, X, len(rows))
        weights = None if sample_weight is None else np.asarray(sample_weight, float)
        if self.classes:
            keys = np.array(list(map(level_key, self.classes)))
            given = list(
                map(level_key, as_column(frame.iloc[:, 0].astype("category"), "The response"))
            )
            return float(
                np.average(keys[self._probabilities(eta).argmax(axis=1)] == given, weights=weights)
            )
        entry = frame.iloc[:, 0].to_numpy(float) if frame.shape[1] == 3 else None
        response: Response = from_frame(frame, self.family)
        strata = self._strata(rows).argmax(axis=1) if len(self.baselines) > 1 else None
        design = RowDesign(weights, None, strata, entry, self._offset(rows))
        is_logged = self.is_response_logged and self._family.is_gaussian
        values = np.log(response.values) if is_logged else response.values
        return tally(replace(response, values=values, rows=design), eta).score

    def linear_predictors(self, X: Any, **beside: Any) -> Array:
        """Return a row for each predictor, with any offset, and a column for each row of X."""
        return self._linear_predictors(self._rows(X, beside))

    # The same model in R.

    def r_call(self) -> str:
        """Return R code that fits this model to a data frame named ``data``."""
        return str(Script(self))

    def to_r(self, X: Any, y: Any, **beside: Any) -> Any:
        """Fit this model in R, and return the fit as an rpy2 object.

        R's fitter is ``lm``, ``glm``, ``coxph`` or ``gam``, or one of their kin for ordered classes
        and matched sets. Pass the rows as they were passed to ``fit``. A warning names anything in
        which R's fit differs from this one.
        """
        from rankr.r.refit import refitted  # late, as R is a later stage

        return refitted(self, self._rows(X, beside), X, y, beside)

    @property
    def classes_(self) -> Array:
        is_text = any(isinstance(each, str) for each in self.classes)
        return np.array(self.classes, dtype=object if is_text else None)

    def __repr__(self) -> str:
        names = [each.name for each in self.variables if each.role != OFFSET]
        return f"<FittedModel: {self.form}, {self.family}, in {listed(names) or 'no variable'}>"

    @property
    def _family(self) -> Family:
        return FAMILIES[self.family]

    @property
    def _link(self) -> Link:
        if (link := self.predictors[0].link) is None:
            raise AbsentError(
                f"This model is {self.form}, and has no index. One is fitted by the model "
                '"single_index", if it makes a discovery and the response is not several classes.'
            )
        return link

    def _rows(self, X: Any, beside: dict[str, Any]) -> NewRows:
        if unknown := beside.keys() - _BESIDE:
            raise InputError(f"{listed(sorted(unknown))} is none of u, adjust, strata and offset.")
        rows = NewRows(X, beside, self.n_features)
        needed = {each.name for each in self.variables}
        rows.take_logs(
            [name for name in self.logged if name in needed or self.log_ratios], self.log_ratios
        )
        return rows

    def _linear_predictors(self, rows: NewRows) -> Array:
        is_needed = [each.role != STRATA or not self.baselines for each in self.variables]
        needed = {j: each for j, each in enumerate(self.variables) if is_needed[j]}
        rows.require(list(needed.values()))
        inputs = {j: rows.values(each) for j, each in needed.items() if each.role != OFFSET}
        eta, offset = (
            np.array([each.at(inputs, len(rows)) for each in self.predictors]),
            self._offset(rows),
        )
        return eta if offset is None else eta + offset

    def _offset(self, rows: NewRows) -> Array | None:
        return next((rows.values(each) for each in self.variables if each.role == OFFSET), None)

    def _strata(self, rows: NewRows) -> Array:
        """Return each row's weights on the baselines. Without a known stratum it gets their mix."""
        if len(self.baselines) == 1:
            return np.ones((len(rows), 1))
        strata = next(each for each in self.variables if each.role == STRATA)
        rows.require([strata])
        indicators = rows.values(strata)
        return np.where(np.isnan(indicators), np.divide(strata.rug, sum(strata.rug)), indicators)

    def _probabilities(self, eta: Array) -> Array:
        if self._family.is_multinomial:
            return softmax(log_expit(eta), axis=0).T
        above = expit(eta[0][:, None] - np.array(self.cuts or (0.0,)))
        return -np.diff(above, axis=1, prepend=1, append=0)


def _as_frame(curve: Curve) -> pd.DataFrame:
    return pd.DataFrame(curve._asdict())


def _cumulative_hazard(baseline: Baseline, times: Array) -> Array:
    hazards = np.r_[0, baseline.hazards][np.searchsorted(baseline.times, times, side="right")]
    return np.where(times <= baseline.end, hazards, np.nan)
