"""Parallel work, through joblib."""

import inspect
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from multiprocessing import resource_tracker
from typing import Any, NamedTuple, TypeVar

import psutil
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.externals.loky.backend import resource_tracker as loky_tracker
from joblib.parallel import LokyBackend, get_active_backend

from rankr._support.arguments import is_whole
from rankr._support.cluster import kept_on_workers
from rankr._support.notices import SILENCED, Categories, keep, silencing, with_notes
from rankr._support.progress import progress
from rankr._support.threads import blas
from rankr.errors import InputError

T = TypeVar("T")

_LARGE = 2**21  # cells
_WATCHFULNESS = 0.5  # seconds between a worker's looks at its parent


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not is_whole(n_jobs) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")


def local_workers(n_jobs: int | None) -> int:
    """Return how many tasks this machine's memory must hold at once."""
    return 1 if hasattr(get_active_backend()[0], "client") else _count(n_jobs)


def _count(n_jobs: int | None) -> int:
    return int(effective_n_jobs(n_jobs and int(n_jobs)))


def as_threads(n_jobs: int | None, cells: int) -> AbstractContextManager[Any]:
    """For a large table, ``n_jobs`` is also the number of threads that share a single step."""
    check_jobs(n_jobs)
    if n_jobs is None or cells < _LARGE:
        return nullcontext()
    cores = cpu_count()
    count = min(n_jobs, cores) if n_jobs > 0 else max(cores + 1 + n_jobs, 1)
    return blas().limit(limits=int(count))


class Workers(NamedTuple):
    """These say how many workers share the tasks, as in joblib, and whether progress is shown."""

    n_jobs: int | None = None
    verbose: bool = False


SERIAL = Workers(1)


def run_tasks(
    work: Callable[[Any], T], tasks: Sequence, workers: Workers, label: str, ordered: bool = True
) -> Iterator[T]:
    """Yield ``work(task)`` for each task, in order or as they end.

    Each task gets one BLAS thread. Workers then cannot oversubscribe the machine, and sums are
    taken in the same order however many workers there are.
    """
    check_jobs(workers.n_jobs)
    if len(tasks) == 1 and ordered:  # not worth a worker, and free to use every thread
        yield work(tasks[0])
        return
    # Tasks in one batch share one copy of their data, but are handed back together.
    count = _count(workers.n_jobs)
    batch = max(min(len(tasks) // (2 * count), 5), 1) if ordered and count > 1 else 1
    # joblib's "multiprocessing" back end can only hand back all results at once.
    backend = get_active_backend()[0]
    streams = getattr(backend, "supports_return_generator", False)
    returned = "list" if not streams else "generator" if ordered else "generator_unordered"
    tied = {"initializer": _end_with, "initargs": (os.getpid(),)}
    options = {"batch_size": batch, "return_as": returned} | (
        tied if isinstance(backend, LokyBackend) else {}
    )
    parallel = Parallel(workers.n_jobs and int(workers.n_jobs), **options)
    remote = count > 1 and hasattr(backend, "client") and not inspect.isfunction(work)
    sending = kept_on_workers(backend.client, work) if remote else nullcontext(work)
    # Threads share the limit, so the outermost one restores it.
    with sending as call, blas().limit(limits=1):
        with _deaf_children(streams and count > 1):
            silenced = SILENCED.get()
            results = parallel(delayed(_run_task)(call, task, silenced) for task in tasks)
        try:
            for result, notes in progress(results, len(tasks), label, workers.verbose):
                keep(notes)
                yield result
        finally:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* tasks ", UserWarning)  # were cancelled
                getattr(results, "close", list)()


def _end_with(parent: int) -> None:
    """End this worker when its parent has gone. A parent that is killed, or is R, ends none."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCHFULNESS)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _deaf_children(starting: bool) -> Iterator[None]:
    """Ctrl-C reaches workers too, and each would print a traceback. Their parent ends them."""
    if not (starting and hasattr(signal, "pthread_sigmask")):
        yield
        return
    for tracker in (resource_tracker, loky_tracker):
        tracker.ensure_running()  # which would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # children inherit this
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _run_task(function: Callable[[Any], T], task: Any, silenced: Categories) -> tuple[T, list[str]]:
    """Run a task on one BLAS thread. Its notes go back with its value, from any worker."""
    with blas().limit(limits=1), silencing(*silenced):
        return with_notes(lambda: function(task))
