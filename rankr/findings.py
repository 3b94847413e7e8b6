"""What a selection found, as plain data. ``rankr.Result`` adds the ways to show it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rankr._support.frozen import Value, frozen, frozen_array
from rankr._support.types import Array
from rankr.effects.model.fitted import FittedModel
from rankr.effects.model.records import LEVELS
from rankr.effects.table import Refit
from rankr.errors import AbsentError, InputError
from rankr.evidence import ConditionalTests, KnockoffDraws, Posterior
from rankr.evidence.evidence import Curve, Decision, Discoveries, Evidence, by_feature
from rankr.models.model import ADDITIVE, WITH_PAIRS
from rankr.settings import Settings
from rankr.threshold import check_level

F = TypeVar("F", bound="Findings")
E = TypeVar("E", bound=Evidence)


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Value):
    """The fields are described in ``rankr.Result``."""

    features: tuple[Hashable, ...]
    units: Array
    evidence: Evidence
    fdr: float
    groups: tuple[Hashable, ...] | None = None
    feature_notes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    curves: Mapping[Hashable, Curve] = field(default_factory=dict)
    effects: Array | None = None
    doubts: tuple[str, ...] = ()
    profiles: Mapping[Hashable, Any] = field(default_factory=dict)
    variants: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    marginal_p_values: Array | None = None
    contrasts: tuple[Mapping[str, Any], ...] = ()
    refits: tuple[Refit, ...] = ()
    fitted_model: FittedModel | None = None
    conditional_effects: Array | None = None
    marginal_effects: Array | None = None
    linkage: tuple[Mapping[str, Any], ...] = ()

    def __post_init__(self) -> None:
        curves = {
            _label(name): Curve(*(tuple(map(float, values)) for values in curve))
            for name, curve in (self.curves or {}).items()
        }
        variants, profiles = self.variants or {}, self.profiles or {}
        self.own(
            contrasts=frozen(tuple(self.contrasts)),
            variants=MappingProxyType({key: tuple(each) for key, each in variants.items()}),
            linkage=frozen(tuple(self.linkage)),
            features=tuple(map(_label, self.features)),
            units=frozen_array(self.units, np.int64),
            fdr=check_level(self.fdr),
            groups=None if self.groups is None else tuple(map(_label, self.groups)),
            feature_notes=tuple(map(str, self.feature_notes)),
            notes=tuple(map(str, self.notes)),
            doubts=tuple(map(str, self.doubts)),
            profiles=frozen({_label(name): each for name, each in profiles.items()}),
            settings=frozen(self.settings or {}),
            refits=tuple(Refit(*frozen(each)) for each in self.refits),
            versions=frozen(self.versions or {}),
            curves=MappingProxyType(curves),
        )
        for name in ("effects", "conditional_effects", "marginal_p_values", "marginal_effects"):
            if (values := getattr(self, name)) is not None:
                self.own(**{name: frozen_array(values, float)})
        self._check()

    @cached_property
    def recorded(self) -> Settings:
        """Return the typed record behind ``settings``, which is the mapping that is saved."""
        return Settings(**self.settings)

    @property
    def model(self) -> FittedModel:
        """Return the fitted model of the discoveries and the covariates."""
        if self.fitted_model is None:
            raise AbsentError(self.why_no_model)
        return self.fitted_model

    @property
    def why_no_model(self) -> str:
        if self.recorded.panel_size or self.recorded.effects_fitted == "given":
            return "This result holds no model, as summary statistics have no rows to fit one to."
        return (
            "This result holds no model: it comes from an earlier release, or from a procedure "
            "that fits none. Fit the data again for curves with bands, and for predictions."
        )

    @cached_property
    def decision(self) -> Decision:
        return self.evidence.decide(self.fdr)

    @property
    def q_values(self) -> Array:
        """Return the smallest level at which each feature is selected, or 1 if there is none.

        With several draws it is in steps of 0.01, and above this level if not selected here.
        """
        return by_feature(self.decision.q_values, self.units, 1.0)

    @property
    def support(self) -> Array:
        return self.q_values <= self.fdr

    @property
    def selected(self) -> list[Hashable]:
        """Return the selected features, in the order of the columns."""
        return [self.features[j] for j in np.flatnonzero(self.support)]

    @property
    def discoveries(self) -> list[tuple[Hashable, ...]]:
        """Return the features of each discovery, the strongest discovery first."""
        return [self.named(units) for units in self.decision.discoveries]

    def named(self, units: tuple[int, ...]) -> tuple[Hashable, ...]:
        """Return the features of these units."""
        return tuple(self.features[j] for j in self.positions(units))

    def positions(self, units: tuple[int, ...]) -> list[int]:
        """Return the positions of these units' features among all."""
        order, starts = self._by_unit
        return [j for unit in units for j in order[starts[unit] : starts[unit + 1]].tolist()]

    @cached_property
    def _by_unit(self) -> tuple[Array, Array]:
        order = np.argsort(self.units, kind="stable")
        return order, np.searchsorted(self.units[order], np.arange(len(self.evidence.strength) + 1))

    def at(self: F, fdr: float) -> F:
        """Return the same evidence at another level, with the effects that were kept for it."""
        if fdr == self.fdr:
            return self
        other = replace(self, fdr=fdr, settings=self.recorded.without("command", "effects_level"))
        found = other.decision.discoveries
        if self.refits:
            refit = min(self.refits, key=lambda each: _mismatch(each, found, fdr))
            other, level, fitted = other._with_refit(refit), refit.level, refit.discoveries
        elif self.recorded.effects_fitted in (None, "given"):  # they do not depend on the level
            return other
        else:  # the same effects served the usual levels, or are all that a release kept
            level = self.recorded.effects_level or self.fdr
            fitted = self.evidence.decide(level).discoveries
        if found and _leads(fitted) != _leads(found):
            other = replace(other, settings=other.recorded | Settings(effects_level=level))
        return other

    def _with_refit(self: F, refit: Refit) -> F:
        effects, notes = np.array(self.effects), list(self.feature_notes)
        effects[:, list(refit.features)] = np.array(refit.effects, float)
        for j, note in zip(refit.features, refit.notes, strict=True):
            notes[j] = note
        described: dict[str, Any] = {"contrasts": refit.contrasts, "feature_notes": notes}
        if refit.model is not None:
            described |= {"fitted_model": refit.model, "curves": curves_of(refit.model)}
        return replace(self, effects=effects, settings=self.recorded | refit.settings, **described)

    def summary(self) -> pd.DataFrame:
        """Return a row for each feature, the strongest first."""
        table: dict[str, Any] = self.evidence.columns(self.fdr, self.units)
        if self.groups is not None:
            table["group"] = np.array([*self.groups, None], dtype=object)[self.units]
        table["note"] = self.feature_notes or ""
        if self.effects is not None:
            table |= dict(zip(("effect", "lower", "upper"), self.effects, strict=True))
        table = {name: table[name] for name in self.evidence.layout if name in table} | table
        table |= self._explanatory_columns()
        index = pd.Index(self.features, name="feature", tupleize_cols=False)
        strength = by_feature(self.evidence.strength, self.units, 0.0)
        order = np.lexsort((self.units, -strength, self.q_values))
        return pd.DataFrame(table, index=index).iloc[order]

    def _explanatory_columns(self) -> dict[str, Any]:
        sizes = np.zeros(len(self.features), int)
        for positions in map(self.positions, self.decision.discoveries):
            sizes[positions] = len(positions)
        table: dict[str, Any] = {"discovery_size": sizes}
        if self.effects is not None and (scale := self.recorded.effect_scale):
            table["effect_scale"] = scale if scale == "difference" else f"log {scale}"
            if scale == "difference" and self.recorded.panel_size:
                table["effect_scale"] = "beta as given"  # which may be a log odds ratio
            if self.recorded.response in self.recorded.logged_responses:
                table["effect_scale"] += " in logs"
            classes = [name for name, _ in self.recorded.classes]
            if len(classes) == 2:
                table["comparison"] = f"{classes[1]} against {classes[0]}"
        if self.fitted_model is not None and (ends := self.fitted_model.steps_of_effects()):
            for k, column in enumerate(("effect_from", "effect_to")):
                table[column] = [
                    ends[name][k] if name in ends else np.nan for name in self.features
                ]
        if self.marginal_p_values is not None:
            table["marginal_p_value"] = self.marginal_p_values
        if self.marginal_effects is not None:
            table["marginal_effect"], table["marginal_standard_error"] = self.marginal_effects
        table |= self.variants
        if self.variants and isinstance(self.evidence, Posterior):
            for name, values in self.evidence.set_columns.items():
                blank = None if values.dtype == object else np.nan
                table[name] = by_feature(values, self.units, blank)
        return table

    # What only conditional tests give.

    @property
    def p_values(self) -> Array:
        """Return each feature's p-value, or that of its group if the groups were fixed."""
        tests = self.evidence_as(ConditionalTests)
        return by_feature(tests.p_values[: tests.n_units], self.units, 1.0)

    @property
    def weights(self) -> Array:
        """Return what each p-value is divided by in the decision. An even share is 1."""
        tests = self.evidence_as(ConditionalTests)
        return by_feature(tests.weights[: tests.n_units] * tests.n_units, self.units, 0.0)

    # What only a posterior gives.

    @property
    def probabilities(self) -> Array:
        """Return the chance that each feature matters, or that its fixed group does."""
        return by_feature(self.evidence_as(Posterior).probabilities, self.units, 0.0)

    @property
    def chances(self) -> Array:
        """Return for each discovery the chance that at least one of its features matters."""
        posterior = self.evidence_as(Posterior)
        return posterior.chances[posterior.discovered(self.fdr)]

    # What only a knockoff filter gives.

    @property
    def draws(self) -> Array:
        """Return W for each draw and unit."""
        return self.evidence_as(KnockoffDraws).draws

    @property
    def plus(self) -> bool:
        return self.evidence_as(KnockoffDraws).plus

    @property
    def statistics(self) -> Array:
        """Return each feature's mean W over the draws."""
        return by_feature(self.evidence_as(KnockoffDraws).strength, self.units, 0.0)

    @property
    def e_values(self) -> Array:
        """Return the mean over the draws of each feature's e-value, taken at half the level."""
        return by_feature(self.evidence_as(KnockoffDraws).e_values(self.fdr), self.units, 0.0)

    @property
    def frequency(self) -> Array:
        """Return the share of the draws that would, alone, select each feature."""
        return by_feature(self.evidence_as(KnockoffDraws).frequency(self.fdr), self.units, 0.0)

    @property
    def threshold(self) -> float:
        """Return what W must reach, or with several draws what the e-value must. It may be inf."""
        return self.evidence_as(KnockoffDraws).threshold(self.fdr)

    def evidence_as(self, kind: type[E]) -> E:
        if not isinstance(self.evidence, kind):
            raise AttributeError(
                f"That needs a result from {kind.kind}, and this one is from {self.evidence.kind}."
            )
        return self.evidence

    def __hash__(self) -> int:
        return hash((self.features, self.fdr))

    def _check(self) -> None:
        p, tested = len(self.features), len(self.evidence.strength)
        if self.units.shape != (p,) or ((self.units < -1) | (self.units >= tested)).any():
            raise InputError("units must give each feature one of the tested units, or -1.")
        if self.groups is not None and len(self.groups) != tested:
            raise InputError("groups must have a label for each tested unit.")
        if len(self.feature_notes) not in (0, p):
            raise InputError("feature_notes must have a note for each feature.")
        tables = (self.effects, self.conditional_effects)
        if any(each is not None and each.shape != (3, p) for each in tables):
            raise InputError("effects must have three rows, and a column for each feature.")
        if any(len(each) != p for each in self.variants.values()):
            raise InputError("variants must describe each feature.")
        if self.marginal_p_values is not None and self.marginal_p_values.shape != (p,):
            raise InputError("marginal_p_values must have one for each feature.")
        if self.marginal_effects is not None and self.marginal_effects.shape != (2, p):
            raise InputError("marginal_effects must have two rows, and a column for each feature.")
        if any(len(each["features"]) != len(each["r_squared"]) for each in self.linkage):
            raise InputError("linkage must have an r_squared for each of its features.")
        if any(not 0 <= j < p for refit in self.refits for j in refit.features):
            raise InputError("refits must name features by their positions.")
        if any(len(x) != len(effect) for x, effect in self.curves.values()):
            raise InputError("A curve must have an effect for each x.")


def curves_of(model: FittedModel | None) -> dict[Hashable, Curve]:
    """Return the curves of an additive model's numeric features, without their bands."""
    if model is None or model.form not in (ADDITIVE, WITH_PAIRS) or len(model.predictors) > 1:
        return {}
    numeric = model.terms.index[model.terms["shape"] != LEVELS]
    return {name: Curve(*model.curve(name)[["x", "effect"]].to_numpy().T) for name in numeric}


def _leads(discoveries: Discoveries) -> set[int]:
    return {units[0] for units in discoveries}


def _mismatch(refit: Refit, found: Discoveries, level: float) -> tuple[int, int, bool, int]:
    """Count the discoveries whose first unit a refit lacks, all that differ, and other pairs."""
    fitted = refit.discoveries
    n_pairs = 0 if refit.model is None else refit.model.n_other_pairs(level)
    n_lacking, n_different = len(_leads(found) - _leads(fitted)), len(set(found) ^ set(fitted))
    return n_lacking, n_different, refit.level != level, n_pairs


def _label(label: Hashable) -> str | int:
    """Return the name as text or as an integer, which JSON can keep."""
    if type(label) is str:
        return label
    if isinstance(label, int | np.integer) and not isinstance(label, bool):
        return int(label)
    return str(label)
