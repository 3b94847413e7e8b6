"""Sending joblib's work to a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any
from uuid import uuid4

from joblib import parallel_config

from rankr._support.notices import warn
from rankr._support.version import __version__
from rankr._support.wording import pip
from rankr.errors import InputError, MissingDependencyError, RankrError


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Run the parallel work inside on the scheduler at ``address``; with None, as usual."""
    if address is None:
        yield
        return
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError as error:
        raise MissingDependencyError(
            f"A cluster needs Dask. Install it with: {pip('install distributed')}"
        ) from error
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Give the address that 'dask scheduler' "
            "prints, such as tcp://HOST:8786."
        ) from error

    def installed() -> str | None:  # nested, so that a worker without rankr can unpickle it
        try:
            return import_module("rankr").__version__
        except ImportError:
            return None

    with client:
        if not client.nthreads():
            warn("The cluster has no workers. Waiting for one.")
            client.wait_for_workers(1)
        for worker, version in client.run(installed).items():
            if version != __version__:
                found = f"rankr {version}" if version else "no rankr"
                raise RankrError(f"The worker {worker} has {found}. Install {__version__} there.")
        try:
            with parallel_config(backend="dask"):
                yield
        except KilledWorker as error:
            raise RankrError(
                "One run ended several workers in turn. Give the workers more memory."
            ) from error
        except (CancelledError, CommClosedError) as error:
            raise RankrError(
                f"The connection to {address!r} was lost. Restart the cluster, and run this again."
            ) from error


@contextmanager
def kept_on_workers(client: Any, function: Callable[[Any], Any]) -> Iterator[Callable[[Any], Any]]:
    """Send a function that holds data once to each worker, and yield a light one that calls it.

    A plugin also reaches workers that join later. Dask would drop the spare copies of a scatter.
    """
    from distributed import WorkerPlugin

    class Holder(WorkerPlugin):
        def __init__(self, function: Callable[[Any], Any]) -> None:
            self.function = function

    client.register_plugin(Holder(function), name := f"rankr-{uuid4().hex}")
    try:
        yield partial(_call_kept, name)
    finally:
        with suppress(OSError, CancelledError):  # a lost connection has its own message
            client.unregister_worker_plugin(name)


def _call_kept(name: str, task: Any) -> Any:
    return import_module("distributed").get_worker().plugins[name].function(task)
