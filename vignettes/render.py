"""Run the vignettes, and write each with its output and figures to docs/vignettes.

A cell is skipped if it is tagged "data" and RANKR_DATA is unset, or if the R software that it needs
is missing. With RANKR_REQUIRE_R=1, only gamsel and LassoSIR may be missing. A vignette with a
skipped cell keeps its old page.
"""

import argparse
import io
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jupytext
from jupyter_client import KernelManager
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from PIL import Image

SOURCES = Path(__file__).resolve().parent
PAGES = SOURCES.parent / "docs" / "vignettes"

# Text and PNG only, since they look the same on the repository and in the manual.
TEMPLATE = """{% extends "index.md.j2" %}
{% block stream %}
```text
{{ output.text.rstrip() }}
```
{% endblock %}
{% block data_text scoped %}
```text
{{ output.data["text/plain"] }}
```
{% endblock %}
{% block data_png %}
![{{ cell.metadata.alt }}]({{ output.metadata.filenames["image/png"] }})
{% endblock %}
"""


class VignetteError(Exception):
    """A cell failed."""


@contextmanager
def shared_kernel() -> Iterator[KernelManager]:
    """One kernel for all, since starting Python and R takes as long as most vignettes do."""
    with tempfile.TemporaryDirectory() as scratch:  # for the files that a vignette saves
        kernel = KernelManager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
        if os.name == "posix":  # open no port
            kernel.transport, kernel.ip = "ipc", str(Path(scratch, "kernel"))
        kernel.start_kernel(cwd=scratch, extra_arguments=["--HistoryManager.enabled=False"])
        try:
            yield kernel
        finally:
            kernel.shutdown_kernel()


def run(notebook: NotebookNode, kernel: KernelManager) -> list[str]:
    """Fill in the outputs, and return the reasons why any cells were skipped."""
    skipped = []
    if not os.environ.get("RANKR_DATA"):
        for cell in notebook.cells:
            if "data" in cell.metadata.get("tags", []):
                cell.source = ""
                skipped.append("RANKR_DATA is not set.")
    notebook.cells.insert(0, new_code_cell("%reset -f"))  # no names from the last vignette
    runner = ExecutePreprocessor(timeout=900, allow_errors=True)
    runner.preprocess(notebook, km=kernel)
    runner.kc.stop_channels()
    del notebook.cells[0]

    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.output_type == "error":
                if not may_skip(output):
                    raise VignetteError("\n".join(output.traceback))
                skipped.append(output.evalue)
            elif output.get("name") == "stderr":  # notices and warnings are about this machine
                print(output.text, end="", file=sys.stderr)
                cell.outputs.remove(output)
    return list(dict.fromkeys(skipped))


def tags(notebook: NotebookNode) -> set[str]:
    return {tag for cell in notebook.cells for tag in cell.metadata.get("tags", [])}


def may_skip(error: NotebookNode) -> bool:
    if error.ename != "MissingDependencyError":
        return False
    optional = re.search("gamsel|LassoSIR", error.evalue)
    return bool(optional) or os.environ.get("RANKR_REQUIRE_R") != "1"


def render(name: str, notebook: NotebookNode) -> dict[str, bytes]:
    """The page and its figures, by file name."""
    exporter = MarkdownExporter(
        raw_template=TEMPLATE,
        config={
            "NbConvertBase": {"display_data_priority": ["image/png", "text/plain"]},
            "CoalesceStreamsPreprocessor": {"enabled": True},
        },
    )
    page, resources = exporter.from_notebook_node(notebook, {"unique_key": name})
    page = re.sub(r"\]\((\d\d_\w+)\.py\)", r"](\1.md)", page).replace("](../docs/", "](../")
    page = re.sub(r" +\n", "\n", page).strip()
    # Runs of blank lines go, except in code.
    page = re.sub(r"(?s)(```.*?```)|\n{3,}", lambda match: match[1] or "\n\n", page)
    page = f"<!-- Written by vignettes/render.py. Edit vignettes/{name}.py. -->\n\n{page}\n"
    figures = {file: shrunk(png) for file, png in resources["outputs"].items()}
    return {f"{name}.md": page.encode(), **figures}


def shrunk(png: bytes) -> bytes:
    image = Image.open(io.BytesIO(png)).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
    buffer = io.BytesIO()
    image.save(buffer, "PNG", optimize=True)
    return buffer.getvalue()


def write(name: str, files: dict[str, bytes]) -> None:
    PAGES.mkdir(parents=True, exist_ok=True)
    for old in PAGES.glob(f"{name}_*.png"):
        old.unlink()
    for file, content in files.items():
        (PAGES / file).write_bytes(content)


def process(source: Path, kernel: KernelManager, check: bool) -> bool:
    """Run one vignette, say how it went, and return whether it had no error."""
    name, notebook = source.stem, jupytext.read(source, fmt="py:percent")
    if "Rscript" in tags(notebook) and not shutil.which("Rscript"):
        print(f"{name}: skipped, as its data come from R")
        return os.environ.get("RANKR_REQUIRE_R") != "1"
    try:
        skipped = run(notebook, kernel)
    except VignetteError as error:
        print(f"{name}: FAILED\n{error}", file=sys.stderr)
        return False
    if skipped:
        print(f"{name}: ran in part, so its page is unchanged", *skipped, sep="\n  skipped: ")
        return True
    files = render(name, notebook)
    if not check:
        write(name, files)
    print(f"{name}: {'ran' if check else 'written'}", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="the vignettes; by default, all")
    parser.add_argument("--check", action="store_true", help="run them, and write nothing")
    args = parser.parse_args()
    for source in args.files:
        if not source.is_file():
            parser.error(f"there is no file {source}")
    if folder := os.environ.get("RANKR_DATA"):  # the vignettes run in another folder
        os.environ["RANKR_DATA"] = str(Path(folder).expanduser().resolve())

    sources = args.files or sorted(SOURCES.glob("[0-9]*.py"))
    with shared_kernel() as kernel:
        passed = [process(source, kernel, args.check) for source in sources]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
