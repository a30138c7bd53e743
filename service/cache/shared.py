"""The Redis layer of the cache. No failure of Redis reaches a caller, and none delays one for long."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError, ResponseError

logger = logging.getLogger("sojourn.cache")

TIMEOUT = 0.05  # for a whole command, connecting included
PAUSE = 1.0  # after a failure, so that a frozen server delays few requests
LEASE = 1.0  # how long others wait for a process that died while solving


def connect(url: str) -> Redis:
    """A client that never retries, and queues for a connection where the default pool would raise."""
    pool = BlockingConnectionPool.from_url(url, max_connections=32, retry=Retry(NoBackoff(), 0))
    return Redis.from_pool(pool)


def entry(key: str, answer: bytes) -> bytes:
    """JSON with a checksum, because a damaged entry can still be valid JSON."""
    checksum = hashlib.sha256(key.encode() + answer).hexdigest().encode()
    return b'{"sha256":"%s","answer":%s}' % (checksum, answer)


_HEADER = len(entry("", b"")) - 1


class SharedCache:
    def __init__(self, url: str, ttl: int) -> None:
        self._redis = connect(url)
        self._ttl = ttl
        self._resume = 0.0
        self._reachable = True
        self._background: set[asyncio.Task[Any]] = set()

    async def _ask(self, command: Callable[[], Awaitable[Any]], otherwise: Any = None) -> Any:
        if time.monotonic() < self._resume:
            return otherwise
        try:
            async with asyncio.timeout(TIMEOUT):
                reply = await command()
        except ResponseError:  # full, read-only or a key of another type: refused, but not slow
            return otherwise
        except (RedisError, OSError) as error:
            self._resume = time.monotonic() + PAUSE
            if self._reachable:
                logger.warning("Redis does not answer (%s); solving without it", type(error).__name__)
            self._reachable = False
            self._spawn(self._reconnect())
            return otherwise
        self._reachable = True
        return reply

    async def _reconnect(self) -> None:
        """Open a connection at leisure: a distant server's handshake may never fit in `TIMEOUT`."""
        try:
            async with asyncio.timeout(PAUSE):
                await self._redis.connection_pool.disconnect(inuse_connections=False)
                await self._redis.ping()
                self._resume = 0.0
        except (RedisError, OSError):
            pass

    def _spawn(self, work: Awaitable[Any]) -> asyncio.Task[Any]:
        task = asyncio.ensure_future(work)
        self._background.add(task)
        task.add_done_callback(self._background.discard)
        return task

    async def is_up(self) -> bool:
        return bool(await self._ask(self._redis.ping))

    async def get(self, key: str) -> bytes | None:
        stored: bytes | None = await self._ask(lambda: self._redis.get(key))
        answer = stored[_HEADER:-1] if stored else b""
        return answer if stored == entry(key, answer) else None

    async def fetch(self, key: str, compute: Callable[[], Awaitable[bytes]]) -> tuple[bytes, bool]:
        """The answer, and whether it was found. A lease lets one process solve while the others wait."""
        lease, waited = key + ":lease", False
        while (answer := await self.get(key)) is None:
            if await self._ask(lambda: self._take(lease), otherwise=True):
                break
            waited = True
            await asyncio.sleep(0.02)
        else:
            return answer, True
        renewal = asyncio.create_task(self._renew(lease))
        try:
            # The last holder may have stored its answer just before it let go.
            if waited and (answer := await self.get(key)) is not None:
                return answer, True
            answer = await compute()
            return answer, False
        finally:
            renewal.cancel()
            await asyncio.shield(self._spawn(self._release(key, lease, answer)))

    async def _take(self, lease: str) -> bool:
        """False while another process holds the lease. One that would outlast a lease is damaged, and ignored."""
        if await self._redis.set(lease, 1, px=int(LEASE * 1000), nx=True):
            return True
        left = await self._redis.pttl(lease)
        return bool(left == -1 or left > LEASE * 1000)

    async def _renew(self, lease: str) -> None:
        while True:
            await asyncio.sleep(LEASE / 4)
            await self._ask(lambda: self._redis.pexpire(lease, int(LEASE * 1000)))

    async def _release(self, key: str, lease: str, answer: bytes | None) -> None:
        if answer is not None:
            await self._ask(lambda: self._redis.set(key, entry(key, answer), ex=self._ttl))
        await self._ask(lambda: self._redis.delete(lease))

    async def close(self) -> None:
        await asyncio.gather(*self._background)
        await self._redis.aclose()
