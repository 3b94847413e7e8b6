"""Summary statistics and a panel, matched variant by variant and allele by allele."""

import os
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr._support.wording import counted, listed
from rankr.errors import InputError
from rankr.files.genetics.filters import filtered, in_region
from rankr.files.genetics.genotypes import Genotypes, source_at
from rankr.files.genetics.logistic import Statistics, score_ratios
from rankr.files.genetics.panel import GenotypePanel, MatrixPanel, Panel
from rankr.files.genetics.signs import LOOKED_AT, require_same_alleles, signed_by_frequency
from rankr.files.genetics.source import as_named_in
from rankr.files.genetics.summary import read_statistics

LEAST_SHARE_OF_PEOPLE = 0.8  # of the median variant's, for a procedure that takes one study
_LEAST_PEOPLE = 10
_LEAST_MATCHED = 0.5  # of the variants of the smaller file
_BY_CHANCE = 0.05  # of them can share a position between two builds
_OTHER_STRAND = 0.01  # of the variants. With more, an A/T or C/G variant cannot be aligned
_OTHER_ANCESTRY = 0.02  # Hudson's F_ST: more than within a continent, and less than between two
_LEAST_IMPLIED = 50  # variants, from which standard errors can stand in for frequencies
_FLIPPED_FREQUENCY = 0.3  # from the panel's, while near that of the other allele
_SIGNIFICANT = 5.45  # p = 5e-8
_AS_STRONG = 0.9  # of the largest |z| nearby
_NEAR = 500_000  # base pairs
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_IN_THE_PANEL = "chromosome in the panel"
_SCORE_RATIO = "score over Wald"
_Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Summary:
    """Summary statistics with their correlations, which a selector's ``fit_summary`` takes.

    Attributes
    ----------
    variants : DataFrame
        By name, in the order of the genome: ``chromosome``, ``position``, ``allele``,
        ``other_allele``, and that allele's ``effect``, its ``error`` and ``z``.
    size : int or None
        The number of people in the study, if it is known.
    notes, doubts : tuple of str
        What was set aside, and any sign that the two files do not go together.
    """

    variants: pd.DataFrame  # with each one's index ``in_panel``, and its ``sign`` there
    panel: Panel
    size: int | None
    effect_scale: str
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    @property
    def z(self) -> Array:
        """Return √n times each correlation with the response. On that scale the effects add."""
        z = self.variants["z"].to_numpy()
        if _SCORE_RATIO in self.variants:
            return z * self.variants[_SCORE_RATIO].to_numpy()
        if self.size is None or self.effect_scale != "difference":  # as then z is no t statistic
            return z
        n = np.maximum(self.size * self.relative_sizes, _LEAST_PEOPLE)
        return z * np.sqrt((n - 1) / (z**2 + n - 2))

    @property
    def relative_sizes(self) -> Array:
        """Return each variant's number of people over the median variant's, or 1 if not given."""
        n = self.variants["n"].where(self.variants["n"] > 0)
        return np.ones(len(n)) if n.isna().all() else (n / n.median()).fillna(1).to_numpy()

    def of_one_study(self) -> "Summary":
        """Leave out the variants that come from far fewer people, and note and doubt only that."""
        is_thin = self.relative_sizes < LEAST_SHARE_OF_PEOPLE
        kept = self.variants[~is_thin]
        note = f"Set aside {counted(is_thin.sum(), 'variant')} from far fewer people than the rest."
        doubts = tuple(_lost_signals(self.variants, kept))
        return replace(self, variants=kept, notes=(note,) * bool(is_thin.any()), doubts=doubts)

    def correlations(self, which: Array) -> Array:
        sign = self.variants["sign"].to_numpy()[which]
        in_panel = self.variants["in_panel"].to_numpy()[which]
        return self.panel.correlations(in_panel) * np.outer(sign, sign)


def read_summary(
    file: _Path,
    ld: _Path,
    *,
    ld_variants: _Path | None = None,
    ld_size: int | None = None,
    study_size: int | None = None,
    maf: float | None = None,
    max_missing: float | None = None,
    region: str | None = None,
) -> Summary:
    """Read summary statistics, and align them with a panel that gives their correlations.

    Parameters
    ----------
    file : path
        As GWAS-SSF, PLINK 2, regenie, SAIGE or fastGWA writes it.
    ld : path
        Genotypes, or a square matrix of correlations as text or .npy.
    ld_variants : path or None
        A .bim or .pvar that lists a matrix's variants; by default, the one of the same name.
    ld_size : int or None
        The number of people behind a matrix.
    study_size : int or None
        The number in the study, if the file does not say.
    maf, max_missing, region
        As for ``read_data``. The first two apply to a panel of genotypes.

    Returns
    -------
    Summary

    References
    ----------
    Zou, Carbonetto, Wang and Stephens (2022). Fine-mapping from summary data with the Sum of Single
    Effects model. PLOS Genetics 18, e1010299.

    Examples
    --------
    >>> from pathlib import Path
    >>> from rankr import read_summary
    >>> _ = Path("ld.bim").write_text("1 rs1 0 100 A G\\n1 rs2 0 200 C T\\n")
    >>> _ = Path("ld.txt").write_text("1 0.5\\n0.5 1\\n")
    >>> _ = Path("gwas.txt").write_text(
    ...     "CHR SNP POS A1 A2 N BETA SE\\n"
    ...     "1 rs1 100 A G 9000 0.8 0.1\\n"
    ...     "1 rs2 200 C T 9000 0.4 0.1\\n"
    ... )
    >>> read_summary("gwas.txt", "ld.txt", ld_size=9000).variants["z"].round().tolist()
    [8.0, 4.0]
    """
    if min(ld_size or _LEAST_PEOPLE, study_size or _LEAST_PEOPLE) < _LEAST_PEOPLE:
        raise InputError("--ld-size and --study-size must be numbers of people, from 10 up.")
    notes: list[str] = []
    table, effect_scale = read_statistics(file, notes)
    table = table[in_region(table, region)]
    if table.empty:
        raise InputError(f"The summary statistics have no variant in {region}.")
    if (source := source_at(ld)) is None:
        panel: Panel = MatrixPanel(ld, ld_variants, ld_size)
    elif ld_variants or ld_size:
        raise InputError("--ld-variants and --ld-size describe a matrix, and --ld has genotypes.")
    else:
        genotypes = _worth_reading(Genotypes.of(source), _beside(table, source.variants))
        own = list(source.notes)
        panel = GenotypePanel(filtered(genotypes, own, maf, max_missing))
        notes += [f"Of the panel's variants that the statistics have: {each}" for each in own]

    aligned, doubts = _aligned(_beside(table, panel.variants), panel.variants, notes)
    doubts += _other_frequencies(aligned, panel) + _lost_signals(table, aligned)
    size = study_size or (None if aligned["n"].isna().all() else int(aligned["n"].median()))
    aligned = aligned.drop(columns=_IN_THE_PANEL)
    if effect_scale != "hazard ratio":
        aligned = _with_score_ratios(aligned, panel, size, effect_scale, notes)
    summary = Summary(aligned, panel, size, effect_scale, tuple(notes))
    if isinstance(panel, MatrixPanel):
        strongest = np.sort(np.argsort(-np.abs(summary.z), kind="stable")[:LOOKED_AT])
        correlations, z = summary.correlations(strongest), summary.z[strongest]
        require_same_alleles(correlations, z)
        as_listed = aligned["frequency"].where(aligned["sign"] > 0, 1 - aligned["frequency"])
        doubts += signed_by_frequency(correlations, z, as_listed.to_numpy()[strongest])
    return replace(summary, doubts=tuple(doubts))


def _with_score_ratios(
    aligned: pd.DataFrame, panel: Panel, size: int | None, effect_scale: str, notes: list[str]
) -> pd.DataFrame:
    sizes = aligned["n"].where(aligned["n"] > 0).fillna(size or np.nan).to_numpy()
    effects, errors, frequencies = aligned[["effect", "error", "frequency"]].to_numpy().T
    statistics = Statistics(effects, errors, sizes, frequencies, _in_panel(aligned, panel))
    is_own_panel, is_logistic = panel.size >= (size or 0) / 2, effect_scale == "odds ratio"
    ratios = score_ratios(statistics, is_own_panel, is_logistic)
    is_lacking = np.isnan(sizes).all() or np.isnan([frequencies, statistics.in_panel]).all()
    if is_lacking and is_logistic:
        notes.append(
            "The z-scores of logistic regressions understate a large odds ratio, which can put "
            "false discoveries beside it. That could not be allowed for, as it needs each "
            "variant's number of people and its allele frequency."
        )
    if ratios is None:
        return aligned
    notes.append(
        "The standard errors fit those of logistic regressions. Their z-scores understate a large "
        "odds ratio, so the search used the score tests that they imply."
    )
    return aligned.assign(**{_SCORE_RATIO: ratios})


def _in_panel(aligned: pd.DataFrame, panel: Panel) -> Array:
    """Return the panel's frequency of each allele that the statistics count."""
    frequencies = panel.variants["frequency"].to_numpy()[aligned["in_panel"]]
    return np.where(aligned["sign"] > 0, frequencies, 1 - frequencies)


def _beside(table: pd.DataFrame, panel: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{_IN_THE_PANEL: as_named_in(table["chromosome"], panel["chromosome"])})


def _worth_reading(genotypes: Genotypes, table: pd.DataFrame) -> Genotypes:
    variants = genotypes.variants
    is_shared = variants.index.isin(table.index) | _positions(variants).isin(_positions(table))
    if is_shared.sum() < _BY_CHANCE * min(len(table), len(variants)):
        raise _unmatched(table, variants)
    return genotypes.of_variants(np.flatnonzero(is_shared))


def _aligned(
    table: pd.DataFrame, panel: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, list[Doubt]]:
    """Match the variants by ID, or else by position and alleles. Return them with any doubts."""
    by_position = pd.Series(np.arange(len(panel)), _positions_and_alleles(panel))
    by_position = by_position[~by_position.index.duplicated(keep=False)]  # as twins can be mixed up
    by_position = by_position.reindex(_positions_and_alleles(table))
    by_name = panel.index.get_indexer(table.index)
    by_name[table.index.str.contains(">")] = -1  # a twin's name may have its alleles in any order
    in_panel = np.where(by_name >= 0, by_name, by_position.fillna(-1).to_numpy(int))
    if (in_panel >= 0).sum() < _BY_CHANCE * min(len(table), len(panel)):
        raise _unmatched(table, panel)
    matched = table.assign(in_panel=in_panel)[in_panel >= 0]
    theirs = panel.iloc[matched["in_panel"]]
    sign, is_ambiguous = _signs(matched, theirs)
    is_usable = (sign != 0) & ~is_ambiguous
    is_repeat = np.zeros(len(matched), bool)
    is_repeat[is_usable] = matched["in_panel"][is_usable].duplicated(keep=False)
    causes = {
        "have other alleles there": sign == 0,
        "are A/T or C/G, where the files differ in strand": is_ambiguous,
        "are listed more than once": is_repeat,
    }
    counts = {
        "are not in the panel, counting any that its filters removed": len(table) - len(matched)
    }
    counts |= {cause: int(where.sum()) for cause, where in causes.items()}
    aligned = matched.assign(sign=sign)[~np.any(list(causes.values()), axis=0)]
    lost = "; ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
    if aligned.empty:
        raise InputError(f"No variant of the summary statistics could be aligned: {lost}.")
    notes.append(
        f"Aligned {len(aligned):,} of {counted(len(table), 'variant')} with the panel."
        + f" Set aside: {lost}." * bool(lost)
    )
    doubts = []
    if np.mean(_positions(matched) != _positions(theirs)) > _LEAST_MATCHED:
        text = (
            "The two files give most variants different positions, so they are on different "
            "genome builds. The variants were matched by ID, and the positions shown are those of "
            "the statistics. Lift one over to be sure of the match."
        )
        doubts.append(Doubt(Code.OTHER_BUILD, text))
    if len(aligned) < _LEAST_MATCHED * len(table):
        text = (
            f"Only {len(aligned) / len(table):.0%} of the variants could be aligned with the "
            "panel. If a causal one was lost, its neighbours are found in its place. Use a denser "
            "panel, on the same genome build."
        )
        doubts.append(Doubt(Code.FEW_ALIGNED, text))
    order = np.lexsort((aligned["position"], pd.factorize(aligned["chromosome"])[0]))
    return aligned.iloc[order], doubts


def _signs(ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[Array, Array]:
    """Return 1 where the panel counts the same allele, −1 the other, or 0; and where unsure."""
    first, second = theirs["allele"].to_numpy(), theirs["other_allele"].to_numpy()
    own = ours[["allele", "other_allele"]].to_numpy().T
    turned = np.vectorize(lambda allele: allele.translate(_COMPLEMENT)[::-1], "O")(own)
    direct, by_other_strand = (
        1 * ((allele == first) & (other == second)) - ((allele == second) & (other == first))
        for allele, other in (own, turned)
    )
    strands_differ = np.mean((direct == 0) & (by_other_strand != 0)) > _OTHER_STRAND
    is_ambiguous = strands_differ & (direct != 0) & (by_other_strand != 0)
    return np.where(direct != 0, direct, by_other_strand), is_ambiguous


def _other_frequencies(aligned: pd.DataFrame, panel: Panel) -> list[Doubt]:
    theirs = _in_panel(aligned, panel)
    has_frequencies = aligned["frequency"].notna().any()
    ours = aligned["frequency"].to_numpy() if has_frequencies else _implied(aligned, theirs)
    known = np.isfinite(ours + theirs)
    if not known.any():
        return []
    ours, theirs, names = ours[known], theirs[known], aligned.index[known]
    difference = np.minimum(np.abs(ours - theirs), np.abs(1 - ours - theirs))
    sampling = theirs * (1 - theirs) / (2 * panel.size - 1)
    between = np.sum(ours * (1 - theirs) + theirs * (1 - ours))
    if (fst := np.sum(difference**2 - sampling) / between) > _OTHER_ANCESTRY:
        text = (
            f"The allele frequencies of the study and the panel differ (F_ST {fst:.2f}) as those "
            "of two ancestries do, and so will the correlations. That makes false discoveries. "
            "Use a panel of the study's ancestry."
        )
        return [Doubt(Code.OTHER_ANCESTRY, text)]
    is_far = np.abs(ours - theirs) > _FLIPPED_FREQUENCY
    is_flipped = is_far & (difference < _FLIPPED_FREQUENCY / 3)
    text = (
        f"For {listed(names[is_flipped])}, the frequency in the statistics is that of the other "
        "allele in the panel. The alleles may be flipped, and the effects' signs with them. Check "
        "which allele each file counts."
    )
    return [Doubt(Code.FLIPPED_FREQUENCY, text)] if is_flipped.any() else []


def _implied(aligned: pd.DataFrame, of_the_panel: Array) -> Array:
    """Return the frequencies f that the standard errors imply, on the panel's side of a half.

    An effect's variance is in proportion to 1 / (n·f(1 − f)). The panel's mean gives the scale.
    """
    n = aligned["n"].fillna(aligned["n"].median()).fillna(1)
    variances = (1 / (n * aligned["error"] ** 2)).to_numpy()
    is_known = np.isfinite(variances + of_the_panel)
    if is_known.sum() < _LEAST_IMPLIED or aligned["error"].nunique() == 1:  # as for bare z-scores
        return np.full(len(aligned), np.nan)
    expected = of_the_panel * (1 - of_the_panel)
    variances = variances * expected[is_known].sum() / variances[is_known].sum()
    return 1 / 2 + np.sign(of_the_panel - 1 / 2) * np.sqrt((1 / 4 - variances).clip(0))


def _lost_signals(table: pd.DataFrame, aligned: pd.DataFrame) -> list[Doubt]:
    """Doubt significant variants that were set aside, if none near them is clearly stronger."""
    strong, kept = (each[each["z"].abs() > _SIGNIFICANT] for each in (table, aligned))
    lost = []
    for name, each in strong[~strong.index.isin(kept.index)].iterrows():
        is_near = (kept["position"] - each["position"]).abs() < _NEAR
        rivals = kept["z"][is_near & (kept["chromosome"] == each["chromosome"])]
        lost += [name] * bool((_AS_STRONG * rivals.abs() < abs(each["z"])).all())
    text = (
        f"A leading variant of its region could not be aligned with the panel: {listed(lost)}. "
        "Its neighbours may be found in its place. Use a panel that has it, or a lower --maf."
    )
    return [Doubt(Code.LOST_SIGNAL, text)] if lost else []


def _unmatched(table: pd.DataFrame, panel: pd.DataFrame) -> InputError:
    ours, theirs = (f"{each.index[0]} at {_positions(each[:1])[0]}" for each in (table, panel))
    return InputError(
        f"The summary statistics and the panel share almost no variant, by ID or by position: one "
        f"starts with {ours}, and the other with {theirs}. They may be on different genome builds "
        "or chromosomes. Lift one over, or give both the same IDs."
    )


def _positions(variants: pd.DataFrame) -> pd.Index:
    chromosomes = variants.get(_IN_THE_PANEL, variants["chromosome"]).to_numpy(object)
    return pd.Index(chromosomes + ":" + variants["position"].astype(str).to_numpy(object))


def _positions_and_alleles(variants: pd.DataFrame) -> pd.Index:
    first, second = np.sort(variants[["allele", "other_allele"]].to_numpy(object), axis=1).T
    return pd.Index(_positions(variants).to_numpy(object) + ":" + first + ":" + second)
