"""Share the units among the workers of a Dask cluster. Only this process touches the files."""

import logging
import pickle
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from bbcompiler.lots.design import LotDesign, Outcome
from bbcompiler.lots.unit_file import Unit
from bbcompiler.lots.workers import Workers, in_batches
from bbcompiler.util.diagnostics import refuse
from bbcompiler.util.version import __version__

_WAIT_S = 30
_RESUME = "Check the cluster, and run again. The units that are done are kept."


class _Resident(WorkerPlugin):
    """The design and its fields. The scheduler gives them to every worker, also one that joins."""

    def __init__(self, design: LotDesign) -> None:
        self._version, self._pickled = __version__, pickle.dumps(design)

    def setup(self, worker: Any) -> None:
        if self._version != __version__:
            raise ImportError(f"it has bbcompile {__version__}, and not {self._version}")
        self.design: LotDesign = pickle.loads(self._pickled)
        del self._pickled


def _outcomes(resident: str, units: list[Unit]) -> list[Outcome]:
    plugin = get_worker().plugins[resident]
    assert isinstance(plugin, _Resident)
    return plugin.design.outcomes(units)


@contextmanager
def cluster_workers(design: LotDesign, address: str) -> Iterator[Workers]:
    """The scheduler gives the batches of a worker that dies to another."""
    name = f"bbcompile-{uuid.uuid4().hex}"
    with _unheard(), _connect(address) as client:

        def threads() -> int:
            return sum(client.nthreads().values()) or 1  # asked anew, since workers come and go

        def submit(batch: list[Unit]) -> Any:
            return client.submit(_outcomes, name, batch, key=f"{name}-{batch[0].line}")

        _wait_for_a_worker(client)
        try:
            _send(client, design, name)
            yield lambda units: (each.result() for each in in_batches(units, submit, threads))
        except (KilledWorker, CancelledError, OSError) as error:
            raise refuse("workers-lost", f"the cluster has failed: {error}", _RESUME) from None
        finally:
            if client.status == "running":
                with suppress(OSError, ValueError):
                    client.unregister_worker_plugin(name)


@contextmanager
def _unheard() -> Iterator[None]:
    """The client logs tracebacks when its cluster fails, of which a diagnostic says enough."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=_WAIT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        message = f"cannot reach a Dask scheduler at '{address}': {error}"
        remedy = "Give the address that 'dask scheduler' prints, such as tcp://HOST:8786."
        raise refuse("workers-lost", message, remedy) from None


def _wait_for_a_worker(client: Client) -> None:
    try:
        client.wait_for_workers(1, timeout=_WAIT_S)
    except OSError:  # which includes the timeout
        message, remedy = "the cluster has no worker", "Start some with 'dask worker ADDRESS'."
        raise refuse("workers-lost", message, remedy) from None


def _send(client: Client, design: LotDesign, name: str) -> None:
    try:
        client.register_plugin(_Resident(design), name)
    except (ImportError, AttributeError, pickle.UnpicklingError) as error:
        remedy = "Install the same packages on the scheduler and on every worker as here."
        raise refuse("workers-lost", f"a worker cannot load the design: {error}", remedy) from None
