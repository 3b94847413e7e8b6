"""Summary statistics, as GWAS-SSF, PLINK 2, regenie, SAIGE and fastGWA write them."""

import csv
import io
import os

import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from rankr._support.wording import counted, listed, quoted
from rankr.errors import InputError
from rankr.files.genetics.source import VARIANT_COLUMNS, variant_table
from rankr.files.source import read_bytes

# Each format's allele whose effect is given, and the other one.
_ALLELES = {
    "GWAS-SSF": ("effect_allele", "other_allele"),
    "PLINK 2": ("A1", "REF"),
    "regenie": ("ALLELE1", "ALLELE0"),
    "SAIGE": ("Allele2", "Allele1"),
    "fastGWA": ("A1", "A2"),
}
_COLUMNS = {
    "name": ("rsid", "ID", "MarkerID", "SNPID", "SNP", "variant_id"),
    "chromosome": ("chromosome", "CHROM", "CHR"),
    "position": ("base_pair_location", "GENPOS", "POS"),
    "effect": ("beta", "BETA", "odds_ratio", "OR", "hazard_ratio"),
    "error": ("standard_error", "SE", "LOG(OR)_SE"),
    "p": ("p_value", "P", "p.value"),
    "minus_log10_p": ("neg_log_10_p_value", "LOG10P", "NEG_LOG10_P"),
    "frequency": ("effect_allele_frequency", "A1_FREQ", "A1FREQ", "AF_Allele2", "AF1"),
    "n": ("n", "OBS_CT", "N"),
}
_RATIOS = {"odds_ratio": "odds ratio", "OR": "odds ratio", "hazard_ratio": "hazard ratio"}
_ADDITIVE = ("ADD", "ADD-CONDTL")


def read_statistics(file: str | os.PathLike[str], notes: list[str]) -> tuple[pd.DataFrame, str]:
    """Return the statistics, and the scale of their effects.

    The table has ``VARIANT_COLUMNS``, effect, error and z, and frequency and n or NaN.
    """
    text = _text_table(read_bytes(file))
    format = next((name for name, pair in _ALLELES.items() if set(pair) <= set(text)), None)
    found = {key: next((n for n in names if n in text), None) for key, names in _COLUMNS.items()}
    if format is None or not all(found[key] for key in ("chromosome", "position", "effect")):
        raise InputError(
            f"The summary statistics are in none of the formats {', '.join(_ALLELES)}. Their "
            f"columns are {listed(text, 12)}. Name them as GWAS-SSF does: chromosome, "
            "base_pair_location, effect_allele, other_allele, beta, standard_error, rsid and n."
        )
    notes.append(f"Read the summary statistics as {format}.")
    if "TEST" in text and not (is_additive := text["TEST"].isin(_ADDITIVE)).all():
        notes.append(f"Passed over {counted((~is_additive).sum(), 'row')} whose TEST is not ADD.")
        text = text[is_additive]

    def numbers(key: str) -> pd.Series:
        column = text[found[key]] if found[key] else pd.Series(np.nan, text.index)
        return pd.to_numeric(column, errors="coerce").astype(float)

    allele, other = (text[name] for name in _ALLELES[format])
    if format == "PLINK 2":  # where A1 may be either
        other = other.where(other != allele, text.get("ALT"))
    with np.errstate(all="ignore"):
        effect = np.log(numbers("effect")) if found["effect"] in _RATIOS else numbers("effect")
        log_p = np.log(numbers("p")).fillna(-np.log(10) * numbers("minus_log10_p"))
        z = (effect / numbers("error")).fillna(-np.sign(effect) * ndtri_exp(log_p - np.log(2)))
    by_status = text.reindex(columns=["N_case", "N_ctrl"]).apply(pd.to_numeric, errors="coerce")
    table = pd.DataFrame(
        {
            "name": text[found["name"]] if found["name"] else None,
            "chromosome": text[found["chromosome"]],
            "position": text[found["position"]],
            "allele": allele,
            "other_allele": other,
            "effect": effect,
            "error": numbers("error").fillna(effect / z),
            "z": z,
            "frequency": numbers("frequency"),
            "n": numbers("n").fillna(by_status.sum(axis=1, min_count=2).astype(float)),
        }
    )
    is_whole = np.isfinite(z) & table[VARIANT_COLUMNS].notna().all(axis=1) & ~(table["error"] < 0)
    if not is_whole.any():
        raise InputError("No row of the summary statistics has an effect and its standard error.")
    if not is_whole.all():
        notes.append(f"Passed over {counted((~is_whole).sum(), 'row')} with no usable statistic.")
    is_binary = "N_case" in text and format == "SAIGE"
    scale = _RATIOS.get(found["effect"] or "", "odds ratio" if is_binary else "difference")
    return variant_table(table[is_whole]), scale


def _text_table(data: bytes) -> pd.DataFrame:
    while data.startswith(b"##"):
        data = data.partition(b"\n")[2]
    header = data[: data.find(b"\n")]
    delimiter = "\t" if b"\t" in header else "," if b"," in header else r"\s+"
    try:
        table = pd.read_csv(
            io.BytesIO(data), sep=delimiter, dtype=object, na_values=["#NA"], index_col=False,
            encoding_errors="replace",
        )  # fmt: skip
    except (ValueError, csv.Error) as error:
        raise InputError(f"Cannot read the summary statistics: {quoted(error)}.") from error
    return table.rename(columns=lambda name: name.lstrip("#"))
