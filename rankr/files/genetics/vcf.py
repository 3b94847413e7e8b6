"""VCF and BCF. They can only be read in order, so the calls are copied to a temporary .bed."""

import os
import tempfile
import weakref
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.errors import InputError
from rankr.files.genetics.plink import BED_MAGIC, BedCalls
from rankr.files.genetics.source import VARIANT_COLUMNS, Source, variant_table
from rankr.files.libraries import reading

_BED_CODES = np.array([0b11, 0b10, 0b00, 0b01], np.uint8)  # for 0, 1 and 2 copies, and a gap
_BED_PLACES = np.array([1, 4, 16, 64], np.uint8)
_BGZF_START = b"\x1f\x8b\x08\x04"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_AGAIN = "Copy it again, or convert it with plink2 --make-pgen"


def read_vcf(path: Path) -> Source:
    _require_whole(path)
    handle, name = tempfile.mkstemp(".bed", "rankr-")
    try:
        with open(handle, "wb") as copy, reading("VCF", "cyvcf2", "cyvcf2", _AGAIN) as cyvcf2:
            cyvcf2.cyvcf2.set_htslib_log_level(0)
            file = cyvcf2.VCF(os.fspath(path), gts012=True, strict_gt=True)
            people = pd.DataFrame({"FID": "0", "IID": file.samples}, dtype=object)
            if people.empty:
                raise InputError(f"{quoted(path.name)} lists variants, and has no genotypes.")
            variants = _copied(file, copy)
    except BaseException:
        os.unlink(name)
        raise
    calls = BedCalls(Path(name), len(people), len(variants))
    weakref.finalize(calls, Path(name).unlink, missing_ok=True)
    return Source(calls, people, variant_table(variants))


def _copied(file: Any, copy: BinaryIO) -> pd.DataFrame:
    copy.write(BED_MAGIC)
    variants = []
    for each in file:
        if "GT" not in each.FORMAT:
            raise InputError(
                f"The VCF has no calls (GT) at {each.CHROM}:{each.POS}. For dosages, convert it "
                "with plink2 --vcf FILE dosage=DS --make-pgen."
            )
        copy.write(_packed(each.gt_types).tobytes())
        variants.append((each.ID, each.CHROM, each.POS, ",".join(each.ALT), each.REF))
    return pd.DataFrame(variants, columns=["name", *VARIANT_COLUMNS], dtype=object)


def _packed(calls: Array) -> Array:
    codes = np.zeros(-(-len(calls) // 4) * 4, np.uint8)
    codes[: len(calls)] = _BED_CODES[calls]
    return codes.reshape(-1, 4) @ _BED_PLACES


def _require_whole(path: Path) -> None:
    """Refuse a file that stops between two blocks or in a line, which the library would accept."""
    with path.open("rb") as file:
        start = file.read(len(_BGZF_START))
        file.seek(max(path.stat().st_size - len(_BGZF_END), 0))
        end = file.read()
    is_cut = end != _BGZF_END if start == _BGZF_START else start == b"##fi" and end[-1:] != b"\n"
    if is_cut:
        raise InputError(f"{quoted(path.name)} is truncated. Copy it again.")
