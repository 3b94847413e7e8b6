"""Run a vignette's cells, and the checks of its text."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jupyter_client import KernelManager
from nbconvert.preprocessors import CoalesceStreamsPreprocessor, ExecutePreprocessor
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

import quotes

_MOST_SECONDS = 900  # for one cell
_NOTE = "rankr: note:"


class VignetteError(Exception):
    """A cell failed, or the text does not agree with the output."""


@contextmanager
def shared_kernel() -> Iterator[KernelManager]:
    """One kernel serves all, since starting Python and R takes as long as most vignettes do."""
    first = {"PATH": Path(sys.executable).parent, "PYTHONPATH": Path(__file__).resolve().parent}
    paths = {
        name: os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
        for name, folder in first.items()
    }
    with tempfile.TemporaryDirectory() as scratch:  # for the files that a vignette saves
        kernel = KernelManager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
        if os.name == "posix":  # open no port
            kernel.transport, kernel.ip = "ipc", str(Path(scratch, "kernel"))
        arguments = ["--HistoryManager.enabled=False"]
        kernel.start_kernel(cwd=scratch, env=os.environ | paths, extra_arguments=arguments)
        try:
            yield kernel
        finally:
            kernel.shutdown_kernel()


def run(notebook: NotebookNode, kernel: KernelManager) -> list[str]:
    """Fill in the outputs, and return the reasons why any cells were skipped."""
    skipped, cells = [], [new_code_cell("%reset -f")]  # no names from the last vignette
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cells += map(new_code_cell, quotes.checks(cell.source))
        elif "data" in cell.metadata.get("tags", []) and not os.environ.get("RANKR_DATA"):
            skipped.append("RANKR_DATA is not set.")
        else:
            cells.append(cell)
    runner = ExecutePreprocessor(timeout=_MOST_SECONDS, allow_errors=True, record_timing=False)
    executed = new_notebook()
    executed.cells = cells
    runner.preprocess(executed, km=kernel)
    runner.kc.stop_channels()
    CoalesceStreamsPreprocessor().preprocess(executed, {})

    failures = []
    for output in (output for cell in cells for output in cell.outputs):
        if output.output_type != "error":
            continue
        if _lacks_software(output):
            skipped.append(output.evalue)
        elif output.ename == "AssertionError":
            failures.append(output.evalue)
        elif not (skipped and output.ename == "NameError"):  # a name from a skipped cell
            failures.append("\n".join(output.traceback))
    for cell in cells:
        cell.outputs = [each for each in cell.outputs if _keep_notes(each)]
    if failures:
        raise VignetteError("\n".join(failures))
    return list(dict.fromkeys(skipped))


def _keep_notes(output: NotebookNode) -> bool:
    """Of standard error, keep only rankr's notes. Progress and the like depend on the machine."""
    if output.get("name") != "stderr":
        return True
    lines = output.text.splitlines(keepends=True)
    print(*(line for line in lines if not line.startswith(_NOTE)), sep="", end="", file=sys.stderr)
    output.text = "".join(line for line in lines if line.startswith(_NOTE))
    return bool(output.text)


def _lacks_software(error: NotebookNode) -> bool:
    if error.ename != "MissingDependencyError":
        return False
    is_optional = re.search("gamsel|LassoSIR", error.evalue)
    return bool(is_optional) or os.environ.get("RANKR_REQUIRE_R") != "1"
