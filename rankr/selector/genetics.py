"""Results from genotypes on disk, and from summary statistics."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from rankr._support.progress import phase
from rankr._support.seed import Stream, resolve_seed, stream
from rankr._support.types import Array
from rankr.descriptive import profiles, refitted_effects
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.doubts import doubts_about_response
from rankr.doubts.fit import disagreement
from rankr.errors import DoubtWarning, InputError
from rankr.evidence import Decision
from rankr.files.genetics.alignment import Summary
from rankr.files.genetics.genotypes import Genotypes, described
from rankr.knockoffs.ghost import rows_with
from rankr.posterior.genome.procedure import GenomeSampling, evenly_spaced
from rankr.posterior.procedure import SparseAdditive
from rankr.posterior.summary.procedure import locate
from rankr.posterior.variants import Located
from rankr.r.backend import for_posterior
from rankr.result import Result
from rankr.selector.common import design_key, versions
from rankr.selector.modelled import ModelSelector

STAND_INS = 50  # variants, with which the rows and the response are checked and weighted
SAME_SIZE = 0.1  # how far a panel's size may be from the study's, if it is to be the study
_MARGIN = ndtri(0.975)


def locate_in_genotypes(
    selector: ModelSelector, X: Genotypes, y: Any, beside: dict[str, Any]
) -> Result:
    seed, p = resolve_seed(selector.random_state), X.shape[1]
    with phase("Checking the data", selector.verbose):
        stand_ins = _as_table(X.of_variants(evenly_spaced(p, STAND_INS)))
        design, response, _, _ = selector._checked(stand_ins, y, seed, beside)
        notes = [*design.sample.notes, *response.notes, *selector._check_response(response, design)]
    rows, has_groups = X.of_people(design.sample.kept), selector.groups is not None
    procedure = selector._remembered(
        "procedure",
        design_key(design),
        lambda: GenomeSampling(rows, design, has_groups, for_posterior(selector.backend)),
    )
    with phase("Fitting the response", selector.verbose):
        located = procedure.examine(response, seed, selector.n_jobs, selector.verbose)
    doubts = doubts_about_response(design, response, SparseAdditive(), located.evidence)
    if X.variants["missing"].any():
        notes.append("Each missing call was predicted from the variant's closest proxies.")
    settings = {"model": "sparse genetic", **design.settings, **response.settings}
    settings |= {"seed": seed, "effect_scale": response.effect_scale}
    result = _result(selector, located, X.variants, settings, doubts, notes)
    if not (leads := [units[0] for units in result.decision.discoveries]):
        return result
    table = _as_table(X.of_variants(np.array(leads)))
    for k, scores in enumerate(() if located.components is None else located.components):
        table[f"component {k + 1}"] = 0.0
        table.iloc[design.sample.kept, -1] = scores.astype(float)
    if response.kind != "survival" and beside.get("cluster") is not None:
        beside = beside | {"y": pd.Series(np.asarray(y).ravel(), table.index)}
    elif np.ndim(y) == 2 and np.shape(y)[1] == 3:
        beside = beside | {"entry": pd.Series(np.asarray(y)[:, 0].astype(float), table.index)}
    of_leads = selector.design(table, seed=seed, answered=design.sample.kept, **beside)
    return _with_effects(result, leads, of_leads, response)


def locate_in_summary(selector: ModelSelector, summary: Summary) -> Result:
    seed = resolve_seed(selector.random_state)
    located = locate(
        summary,
        selector.groups is not None,
        for_posterior(selector.backend),
        seed,
        selector.n_jobs,
        selector.verbose,
    )
    settings = {"model": "sparse linear", "seed": seed, **_settings_of(summary)}
    result = _result(selector, located, summary.variants, settings, summary.doubts, summary.notes)
    return replace(result, effects=_own_effects(summary))


def select_in_summary(selector: ModelSelector, summary: Summary) -> Result:
    n, variants = summary.size, summary.variants
    if n is None:
        raise InputError("Knockoffs need the number of people. Give it with --study-size.")
    if abs(summary.panel.size - n) > SAME_SIZE * n:
        raise InputError(
            f"The panel has {summary.panel.size:,} people and the study {n:,}. Knockoffs hold the "
            "FDR only with the study's own correlations. `rankr locate` allows for a panel's error."
        )
    seed = resolve_seed(selector.random_state)
    correlations = summary.correlations(np.arange(len(variants)))
    X, y = rows_with(correlations, summary.z, n, stream(seed, Stream.SUMMARY_KNOCKOFFS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DoubtWarning)  # they would be about rows that are made up
        result = (
            selector.set_params(random_state=seed)
            .fit(pd.DataFrame(X, columns=variants.index), y)
            .result_
        )
    notes = [each for each in result.notes if each not in result.doubts]
    settings = {key: value for key, value in result.settings.items() if key != "prediction"}
    return replace(
        result,
        notes=(*summary.doubts, *summary.notes, *notes),
        doubts=summary.doubts,
        settings=settings | _settings_of(summary),
        effects=_own_effects(summary),
        profiles={},
        variants=described(variants),
        marginal_p_values=_p_values(variants["z"].to_numpy()[None]),
    )


def _result(
    selector: ModelSelector,
    located: Located,
    variants: pd.DataFrame,
    settings: dict[str, Any],
    doubts: Any,
    notes: Any,
) -> Result:
    names = variants.index.tolist()
    unsettled = disagreement(located.evidence, selector.fdr, names.__getitem__)
    doubts = [*doubts, *located.doubts, *filter(None, [unsettled])]
    sampler = for_posterior(selector.backend)
    method = {"method": "sparse posterior", "backend": sampler.backend, "groups": selector.groups}
    return Result(
        features=names,
        units=np.arange(len(names)),
        evidence=located.evidence,
        fdr=selector.fdr,
        notes=(*doubts, *notes),
        doubts=doubts,
        settings=method | settings | dict(located.settings),
        versions=versions() | sampler.versions(),
        variants=described(variants),
        marginal_p_values=_p_values(located.marginal_z),
    )


def _with_effects(result: Result, leads: list[int], design: Design, response: Response) -> Result:
    """From a design with a column for each discovery's lead, and then any components."""
    decision = Decision(np.zeros(design.n_units), [(unit,) for unit in range(design.n_units)])
    effects, notes = (
        np.full((3, len(result.features)), np.nan),
        np.full(len(result.features), "", object),
    )
    fitted, remarks, is_joint = refitted_effects(design, response, decision)
    effects[:, leads], notes[leads] = fitted[:, : len(leads)], remarks[: len(leads)]
    of_leads = decision._replace(discoveries=decision.discoveries[: len(leads)])
    settings = {
        "effects_fitted": "jointly" if is_joint else "one by one",
        "effect_components": is_joint * (len(remarks) - len(leads)),
    }
    return replace(
        result,
        effects=effects,
        feature_notes=tuple(notes),
        profiles=profiles(design, response, of_leads),
        settings={**result.settings, **settings},
    )


def _as_table(genotypes: Genotypes) -> pd.DataFrame:
    """With the commonest count in a gap, or nearly."""
    table = genotypes.to_frame()
    return table.fillna(table.mean().round())


def _settings_of(summary: Summary) -> dict[str, Any]:
    settings = {"n_rows": summary.size, "panel_size": summary.panel.size, "effects_fitted": "given"}
    return settings | {"effect_scale": summary.effect_scale}


def _own_effects(summary: Summary) -> Array:
    effect, error = (summary.variants[name].to_numpy() for name in ("effect", "error"))
    return effect + np.outer([0, -_MARGIN, _MARGIN], error)


def _p_values(z: Array) -> Array:
    """Of the largest in each column, by Bonferroni."""
    return (2 * len(z) * ndtr(-np.abs(z).max(axis=0))).clip(max=1)
