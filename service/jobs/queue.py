"""Submitting jobs. A message only says that a chunk may need doing; the record decides whether it does."""

from collections.abc import Iterable
from contextlib import suppress

from dramatiq import Message
from dramatiq.brokers.redis import RedisBroker
from redis.exceptions import RedisError

from service.jobs.records import Records, Task, connect
from service.settings import Settings

NAMESPACE, QUEUE, ACTOR = "sojourn:dramatiq", "simulations", "run_chunk"


class JobQueue:
    def __init__(self, settings: Settings) -> None:
        assert settings.jobs_url
        self._redis, self._most = connect(settings.jobs_url), settings.max_jobs
        self.records = Records(self._redis, settings.job_ttl_seconds)
        # No middleware: attempts are counted in the record, which also sees those that kill their worker.
        self.broker = RedisBroker(  # type: ignore[no-untyped-call]
            client=self._redis, namespace=NAMESPACE, middleware=[], heartbeat_timeout=5_000, maintenance_chance=100_000
        )

    def submit(self, task: Task, result: bytes | None) -> str | None:
        job = self.records.create(task, self._most, result)
        if job and result is None:
            with suppress(RedisError):  # the job is accepted, and `rescue` sends whatever was not
                self.send(job, range(task.chunks))
        return job

    def send(self, job: str, chunks: Iterable[int]) -> None:
        for chunk in chunks:
            self.broker.enqueue(Message(queue_name=QUEUE, actor_name=ACTOR, args=(job, chunk), kwargs={}, options={}))

    def rescue(self) -> None:
        """With the queue empty, a chunk that nobody holds has lost its message to a crash or a restart."""
        if not self._redis.exists(f"{NAMESPACE}:{QUEUE}"):
            for job in self.records.unfinished():
                self.send(job, self.records.idle_chunks(job))

    def close(self) -> None:
        self._redis.close()
