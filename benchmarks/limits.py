"""Commands at a usual size, at ten times that, and past a limit, under caps on memory and time.

The cap on memory is one on the address space, so this runs on Linux only.
"""

import argparse
import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import commands
import numpy as np
import pandas as pd

MOST_BYTES = 6 * 2**30
MOST_SECONDS = 300
ROWS = 10_000
PEOPLE = 1000
VCF_COLUMNS = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


def _table(folder: Path, **columns: np.ndarray) -> str:
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((ROWS, 11))).add_prefix("x")
    table["y"] = table.pop("x10") + table["x0"] / 5
    table.assign(**columns).to_csv(folder / "table.csv", index=False, float_format="%.5g")
    return f"discover {folder}/table.csv --response y"


def _labels(count: int) -> np.ndarray:
    return np.char.add(
        "label", np.random.default_rng(1).permutation(np.arange(ROWS) % count).astype(str)
    )


def levels(count: int, folder: Path) -> str:
    return _table(folder, town=_labels(count))


def classes(count: int, folder: Path) -> str:
    return _table(folder, y=_labels(count))


def strata(count: int, folder: Path) -> str:
    return f"discover {commands.strata(count, folder)}"


def _vcf(folder: Path, comments: str = "", megabytes: int = 0, filler: bytes = b"") -> str:
    """Write 200 variants. Copies of one packed megabyte follow, as gzip files can be joined."""
    rng, people = np.random.default_rng(0), [f"p{i}" for i in range(PEOPLE)]
    lines = [
        "##fileformat=VCFv4.2",
        comments + '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
    ]
    lines.append("\t".join(VCF_COLUMNS.split() + people))
    for j in range(200):
        calls = "\t".join(rng.choice(["0/0", "0/1", "1/1"], PEOPLE))
        lines.append(f"1\t{j + 1}\tv{j}\tA\tG\t.\t.\t.\tGT\t{calls}")
    text = "\n".join(lines).encode() + b"\n"
    megabyte = gzip.compress(filler * (2**20 // max(len(filler), 1)))
    (folder / "a.vcf.gz").write_bytes(gzip.compress(text) + megabyte * megabytes)
    pd.DataFrame({"IID": people, "y": rng.random(PEOPLE)}).to_csv(folder / "y.csv", index=False)
    return f"locate {folder}/a.vcf.gz --samples {folder}/y.csv --response y"


def header_lines(count: int, folder: Path) -> str:
    return _vcf(folder, "".join(f"##contig=<ID=c{k}>\n" for k in range(count)))


def line_megabytes(count: int, folder: Path) -> str:
    return _vcf(folder, megabytes=count, filler=b"0/0\t")


def vcf_megabytes(count: int, folder: Path) -> str:
    line = b"1\t999\t.\tA\tG\t.\t.\t.\tGT" + b"\t0/0" * PEOPLE + b"\n"
    return _vcf(folder, megabytes=count, filler=line)


def ld_variants(count: int, folder: Path) -> str:
    (folder / "ld.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(count)))
    (folder / "ld.gz").write_bytes(gzip.compress(b"0 " * count + b"\n") * count)
    (folder / "y.txt").write_text("CHR SNP POS A1 A2 N BETA SE\n1 v0 1 A G 900 0.8 0.1\n")
    return f"locate --summary {folder}/y.txt --ld {folder}/ld.gz --ld-size 500"


SIZES = {
    levels: (100, 1000, 2900),
    classes: (10, 100, 1000),
    strata: (80, 800, 2900),
    header_lines: (20_000, 200_000),
    line_megabytes: (10_000,),
    vcf_megabytes: (200, 2000, 20_000),
    ld_variants: (50_000,),
}


def _cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))


def outcome(command: str) -> str:
    words = [sys.executable, "-m", "rankr", *command.split(), "--seed", "1"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    start, streams = time.perf_counter(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    run = subprocess.Popen(words, env=environment, text=True, preexec_fn=_cap, **streams)
    error, (_, status, usage) = run.stderr.read(), os.wait4(run.pid, 0)
    ending = f"stopped: {error[-200:].strip()}" if status else "finished"
    return f"{time.perf_counter() - start:.1f} s, {usage.ru_maxrss / 2**20:.2f} GiB, {ending}"


def main() -> None:
    jobs = {job.__name__: job for job in SIZES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(jobs))
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().jobs or jobs:
            for size in SIZES[jobs[name]]:
                print(f"{name} {size:,}: {outcome(jobs[name](size, Path(folder)))}", flush=True)


if __name__ == "__main__":
    main()
