"""Where chunks run: this machine's devices, or a Dask cluster's."""

import threading
import uuid
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from jcr.errors import InputError
from jcr.results.provenance import versions
from jcr.studies.design import Design
from jcr.studies.engine import Engine, first_batch_size

Chunk = dict[str, np.ndarray]
_CONNECT_SECONDS = 10


class Job(NamedTuple):
    """Scenarios that share a program, and how to run it."""

    design: Design
    scenarios: list[int]
    precision: str
    batch_size: int | None  # None lets the device choose
    replicates: int  # in all

    def engine(self) -> Engine:
        size = self.batch_size or first_batch_size(self.replicates)
        return Engine(self.design, self.scenarios, self.precision, size, may_shrink=self.batch_size is None)


def _chunks(numbers: np.ndarray, size: int, workers: int) -> list[np.ndarray]:
    """Full chunks, but smaller towards the end so that the workers finish together."""
    found, step = [], max(1, size // 8)
    while len(numbers):
        share = -(-len(numbers) // (workers * step)) * step
        found.append(numbers[: min(size, share)])
        numbers = numbers[len(found[-1]) :]
    return found


class Local:
    """Compiles here, and runs a chunk on each core."""

    def __init__(self, job: Job) -> None:
        self._engine = job.engine()
        self.batch_size = self._engine.batch_size

    def run(self, seed: int, numbers: np.ndarray) -> Generator[Chunk, None, None]:
        engine = self._engine
        pool = ThreadPoolExecutor(engine.threads)
        try:
            parts = _chunks(numbers, engine.chunk_size, engine.threads)
            for future in as_completed([pool.submit(engine.run, seed, part) for part in parts]):
                yield future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class Cluster:
    """Each worker compiles once. Dask gives the chunks of a worker that dies to the others."""

    def __init__(self, job: Job, client: Any) -> None:
        self._client, self._token = client, uuid.uuid4().hex
        self.batch_size, self._chunk_size = client.submit(
            _sizes, self._token, job, versions()["jcr"], pure=False
        ).result()
        self._job = job._replace(batch_size=self.batch_size)

    def run(self, seed: int, numbers: np.ndarray) -> Generator[Chunk, None, None]:
        from distributed import as_completed

        parts = _chunks(numbers, self._chunk_size, 1)
        futures = [
            self._client.submit(_run, self._token, self._job, versions()["jcr"], seed, part, pure=False)
            for part in parts
        ]
        try:
            for future in as_completed(futures):
                yield future.result()
                future.release()
        finally:
            self._client.cancel(futures)


_engines: dict[str, Engine] = {}  # on a worker: the latest few
_compiling = threading.Lock()


def _engine_of(token: str, job: Job, version: str) -> Engine:
    if version != versions()["jcr"]:
        raise InputError(
            f"A worker has jcr {versions()['jcr']}, and this machine has {version}. Install the same on both."
        )
    with _compiling:
        if token not in _engines:
            for old in list(_engines)[:-3]:
                del _engines[old]
            _engines[token] = job.engine()
        return _engines[token]


def _sizes(token: str, job: Job, version: str) -> tuple[int, int]:
    engine = _engine_of(token, job, version)
    return engine.batch_size, engine.chunk_size


def _run(token: str, job: Job, version: str, seed: int, numbers: np.ndarray) -> Chunk:
    engine = _engine_of(token, job, version)  # which may have fewer devices than the first worker's
    parts = [engine.run(seed, part) for part in _chunks(numbers, engine.chunk_size, 1)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client as it is, or one for a scheduler's address, closed afterwards. None stays None."""
    if not isinstance(client, str):
        if client is not None and not hasattr(client, "scheduler_info"):
            raise InputError(f"client must be a Dask client or a scheduler's address, not {client!r}.")
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install jcr with its `dask` extra.") from None
    try:
        opened = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {client}: {error}") from None
    with opened:
        yield opened
