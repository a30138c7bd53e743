"""Job records in Redis. `records.lua` makes each change; docs/jobs.md gives the format."""

import json
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from redis import BlockingConnectionPool, Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from schemas.jobs import JobStatus
from schemas.problem import Problem

FORMAT = 1
LEASE = 3.0  # seconds for which a chunk stays with a worker that has gone silent
UNFINISHED, FINISHED = "sojourn:jobs:unfinished", "sojourn:jobs:finished"


def connect(url: str) -> Redis:
    timeouts = {"socket_timeout": 1.0, "socket_connect_timeout": 1.0}
    return Redis.from_pool(BlockingConnectionPool.from_url(url, retry=Retry(NoBackoff(), 1), **timeouts))


@dataclass(frozen=True)
class Task:
    model: str
    request: bytes
    chunks: int


class Records:
    def __init__(self, redis: Redis, keep_seconds: int) -> None:
        self._redis, self._keep = redis, keep_seconds
        self._script = redis.register_script(Path(__file__).with_suffix(".lua").read_text())

    def _change(self, command: str, job: str, *arguments: bytes | str | float) -> Any:
        keys = [f"sojourn:job:{job}", f"sojourn:job:{job}:work", UNFINISHED, FINISHED]
        return self._script(keys, [command, job, self._keep, *arguments])

    def _fields(self, key: str, *names: str) -> list[Any]:
        return list(self._redis.hmget(f"sojourn:job:{key}", names))

    def create(self, task: Task, most: int, result: bytes | None) -> str | None:
        """The new job's id, or None if `most` are unfinished already. With a result, the job is born finished."""
        job = secrets.token_hex(16)
        return (
            job
            if self._change("create", job, FORMAT, task.model, task.request, task.chunks, most, result or b"")
            else None
        )

    def read(self, job: str) -> bytes | None:
        """The job as JSON. Its result and error go out as they were stored, whichever release stored them."""
        status, model, progress, result, error = self._fields(job, "status", "model", "progress", "result", "error")
        if status is None:
            return None
        head = json.dumps({"id": job, "status": status.decode(), "model": model.decode(), "progress": float(progress)})
        return b'%s, "result": %s, "error": %s}' % (head[:-1].encode(), result or b"null", error or b"null")

    def task(self, job: str) -> Task | None:
        """None if the job is gone, or is in a later release's format and so is left to that release's workers."""
        version, model, request, chunks = self._fields(job, "format", "model", "request", "chunks")
        return Task(model.decode(), request, int(chunks)) if version and int(version) <= FORMAT else None

    def unfinished(self) -> list[str]:
        return [job.decode() for job in self._redis.sscan_iter(UNFINISHED)]

    def counts(self) -> dict[str, int]:
        finished: Any = self._redis.hgetall(FINISHED)
        unfinished = self._redis.scard(UNFINISHED)
        return {status.decode(): int(count) for status, count in finished.items()} | {"unfinished": unfinished}

    def cancel(self, job: str) -> None:
        self._change("finish", job, JobStatus.CANCELLED.value, "", "")

    def fail(self, job: str, problem: Problem) -> None:
        self._change("finish", job, JobStatus.FAILED.value, "error", problem.model_dump_json(exclude_none=True))

    def succeed(self, job: str, result: bytes) -> None:
        self._change("finish", job, JobStatus.SUCCEEDED.value, "result", result)

    def claim(self, job: str, chunk: int) -> int:
        """Which attempt this is, or 0 if the chunk is done, is held by another worker, or is no longer wanted."""
        return int(self._change("claim", job, chunk, LEASE) or 0)

    def renew(self, job: str, chunk: int, share: float) -> bool:
        """Note the progress, and return whether the chunk is still wanted."""
        return bool(self._change("renew", job, chunk, LEASE, share))

    def release(self, job: str, chunk: int, *, counted: bool) -> None:
        self._change("release", job, chunk, 0 if counted else -1)

    def record(self, job: str, chunk: int, tallies: bytes) -> bool:
        """Keep a chunk's first result. True for the one call that completes the job."""
        return bool(self._change("record", job, chunk, tallies))

    def forget(self, job: str, chunk: int) -> None:
        self._change("forget", job, chunk)

    def tallies(self, job: str, chunks: int) -> list[bytes | None]:
        return self._fields(f"{job}:work", *(f"tallies:{chunk}" for chunk in range(chunks)))

    def idle_chunks(self, job: str) -> list[int]:
        return list(self._change("idle", job, LEASE / 2) or [])
