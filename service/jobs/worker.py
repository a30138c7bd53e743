"""Running chunks. `sojourn worker` and plain `sojourn serve` both use `running_worker`."""

import logging
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache

import dramatiq
import numpy as np
from redis.exceptions import RedisError

from schemas.common import ModelRequest
from schemas.problem import ProblemCode
from service.cache.layered import cache_key
from service.cache.shared import entry
from service.cache.version import solver_version
from service.catalogue import BY_NAME
from service.catalogue.model import Model
from service.compute.warmup import warm_up
from service.http.problems import problem, problem_of
from service.jobs.queue import ACTOR, QUEUE, JobQueue
from service.jobs.records import LEASE, Task, connect
from service.settings import Settings
from solvers import Refusal
from solvers.simulation.base import Simulator

logger = logging.getLogger("sojourn.jobs")

MOST_ATTEMPTS = 5
REPORT_EVERY = 0.1  # seconds


class _Abandoned(Exception):
    """The chunk is no longer wanted, or this worker is stopping."""


class ChunkRunner:
    """Chunks 0 to n − 1 are the replications, and chunk n makes the report from them."""

    def __init__(self, settings: Settings, queue: JobQueue) -> None:
        self._queue, self._records, self._ttl = queue, queue.records, settings.cache_ttl_seconds
        self._cache = connect(settings.redis_url) if settings.redis_url else None
        self._load = lru_cache(4)(_load)
        self.stopping = threading.Event()

    def run(self, job: str, chunk: int) -> None:
        try:
            task = self._records.task(job)
            if task and (attempt := self._records.claim(job, chunk)):
                self._attempt(job, task, chunk, attempt)
        except RedisError as error:
            logger.warning("Chunk %d will be run again: the store failed (%s)", chunk, type(error).__name__)

    def _attempt(self, job: str, task: Task, chunk: int, attempt: int) -> None:
        if attempt > MOST_ATTEMPTS:
            return self._give_up(job, chunk, "its worker died each time, perhaps for want of memory")
        try:
            if chunk == task.chunks:
                self._report(job, task)
            elif self._replicate(job, task, chunk):
                self.run(job, task.chunks)
        except _Abandoned:
            self._records.release(job, chunk, counted=False)
        except Refusal as refusal:
            self._records.fail(job, problem_of(refusal))
        except RedisError:
            raise
        except Exception as error:
            logger.exception("Chunk %d of job %s… failed", chunk, job[:8])
            if attempt == MOST_ATTEMPTS:
                return self._give_up(job, chunk, f"{type(error).__name__}; the worker's log has the details")
            self._records.release(job, chunk, counted=True)
            self._queue.send(job, [chunk])

    def _give_up(self, job: str, chunk: int, reason: str) -> None:
        self._records.fail(job, problem(ProblemCode.INTERNAL, f"Chunk {chunk} failed {MOST_ATTEMPTS} times: {reason}."))

    def _replicate(self, job: str, task: Task, chunk: int) -> bool:
        due = time.monotonic() + REPORT_EVERY

        def progress(share: float) -> None:
            nonlocal due
            if self.stopping.is_set():
                raise _Abandoned
            if time.monotonic() >= due:
                with suppress(RedisError):  # hours of work are worth keeping through an outage
                    if not self._records.renew(job, chunk, share):
                        raise _Abandoned
                due = time.monotonic() + REPORT_EVERY

        tallies = self._load(task)[2].replicate(chunk, progress)
        packed = solver_version().encode() + zlib.compress(tallies.astype("<f8").tobytes(), 1)
        while True:
            with suppress(RedisError):
                return self._records.record(job, chunk, packed)
            if self.stopping.wait(0.5):
                raise _Abandoned

    def _report(self, job: str, task: Task) -> None:
        version = solver_version().encode()
        stored = [packed or b"" for packed in self._records.tallies(job, task.chunks)]
        # Another release's tallies may mean something else, so those replications are run again.
        if stale := [chunk for chunk, packed in enumerate(stored) if not packed.startswith(version)]:
            for chunk in [task.chunks, *stale]:
                self._records.forget(job, chunk)
            return self._queue.send(job, stale)
        model, request, simulator = self._load(task)
        rows = np.array([np.frombuffer(zlib.decompress(packed[len(version) :]), "<f8") for packed in stored])
        result = model.encode_simulation(simulator.report(rows))
        if self._cache:
            key = cache_key(model.simulation_route, request)
            with suppress(RedisError):
                self._cache.set(key, entry(key, result), ex=self._ttl)
        self._records.succeed(job, result)


def _load(task: Task) -> tuple[Model, ModelRequest, Simulator]:
    model = BY_NAME[task.model]
    request = model.simulation_request.model_validate_json(task.request)
    return model, request, model.prepare(request)


@contextmanager
def running_worker(settings: Settings) -> Iterator[None]:
    """Take chunks in background threads. On leaving, those under way are handed back."""
    queue = JobQueue(settings)
    runner = ChunkRunner(settings, queue)
    dramatiq.actor(actor_name=ACTOR, queue_name=QUEUE, broker=queue.broker)(runner.run)
    worker = dramatiq.Worker(queue.broker, worker_threads=settings.threads, worker_timeout=50)

    def supervise() -> None:
        warm = warm_up()  # compiling inside a chunk would outlast its lease
        while not warm.done():
            if runner.stopping.wait(0.05):
                return
        worker.start()
        logger.info("Taking jobs on %d threads", settings.threads)
        while not runner.stopping.wait(LEASE / 3):
            with suppress(RedisError):
                queue.rescue()
        with suppress(RedisError):
            worker.stop(timeout=2_000)

    supervisor = threading.Thread(target=supervise, name="jobs", daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        runner.stopping.set()
        supervisor.join(5)
