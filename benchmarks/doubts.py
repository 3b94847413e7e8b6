"""Every doubt that `rankr discover` raises on real data: the data folder's, scikit-learn's and R's.

Each is printed to be judged. R's sets need Rscript, with MASS and survival.
"""

import contextlib
import io
import json
import os
import subprocess
import tempfile
from pathlib import Path

from sklearn import datasets

from rankr.cli import main

FOLDER = {
    "alzheimer": "impaired",
    "arabidopsis": "AT4G36810 --log",
    "cgd": "tstop --event status --entry tstart --cluster id",
    "communities": "ViolentCrimesPerPop",
    "dna": "Class",
    "eyedata": "TRIM32",
    "gasoline": "octane",
    "genotypes": "trait1 --exclude trait2",
    "golub": "class",
    "hiv_PI": "APV --log-response --exclude ???",
    "hyper": "bp",
    "insurance": "Claims --family poisson --exposure Holders",
    "khan": "tumour",
    "nki70": "time --event event",
    "pbc": "time --event status --event-value 2",
    "riboflavin": "q_RIBFLV",
    "sorlie": "time --event status",
    "students": "G3 --exclude G1 G2",
    "yeast": "alpha21 --exclude alpha*",
}
FROM_R = {
    "datasets::airquality": "Ozone",
    "datasets::attitude": "rating",
    "datasets::esoph": "ncases --family poisson",
    "datasets::infert": "case --strata stratum --exclude pooled.stratum",
    "datasets::LifeCycleSavings": "sr",
    "datasets::longley": "Employed",
    "datasets::mtcars": "mpg",
    "datasets::quakes": "stations",
    "datasets::swiss": "Fertility",
    "datasets::USJudgeRatings": "RTEN",
    "MASS::Aids2": "status --exclude diag death",
    "MASS::biopsy": "class",
    "MASS::birthwt": "low --exclude bwt",
    "MASS::Boston": "medv",
    "MASS::Cars93": "Price --exclude Min.Price Max.Price Manufacturer",
    "MASS::cpus": "perf --exclude estperf",
    "MASS::crabs": "sp",
    "MASS::fgl": "RI",
    "MASS::Pima.tr": "type",
    "MASS::quine": "Days --family poisson",
    "MASS::UScrime": "y",
    "survival::colon": "time --event status --cluster id",
    "survival::gbsg": "rfstime --event status",
    "survival::lung": "time --event status",
    "survival::rotterdam": "dtime --event death --exclude rtime recur",
    "survival::veteran": "time --event status",
}
FROM_SKLEARN = ("breast_cancer", "diabetes", "iris", "wine")


def doubts(file: Path, flags: str) -> list[str]:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(["discover", str(file), "--format", "json", "--response", *flags.split()])
    return [err.getvalue()] if status else json.loads(out.getvalue())["doubts"]


def studies(folder: Path) -> dict[Path, str]:
    found = {Path(os.environ["RANKR_DATA"], f"{name}.csv"): each for name, each in FOLDER.items()}
    for name, flags in FROM_R.items():
        path = folder / name.replace("::", ".")
        subprocess.run(["Rscript", "-e", f"saveRDS({name}, '{path}')"], check=True)
        found[path] = flags
    for name in FROM_SKLEARN:
        getattr(datasets, f"load_{name}")(as_frame=True).frame.to_csv(folder / name, index=False)
        found[folder / name] = "target" + " --family multinomial" * (name in ("iris", "wine"))
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for file, flags in studies(Path(folder)).items():
            print(file.name, *doubts(file, flags), sep="\n    ", flush=True)
