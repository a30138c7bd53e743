"""Settings, read from `SOJOURN_*` variables."""

import os
from typing import Annotated, Literal
from urllib.parse import parse_qsl, urlencode

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from redis.asyncio.connection import parse_url


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SOJOURN_", env_ignore_empty=True, frozen=True)

    api_keys: Annotated[tuple[str, ...], NoDecode] = ()
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    redis_url: str | None = None
    jobs_redis_url: str | None = None
    job_ttl_seconds: int = Field(default=86_400, ge=1)
    max_jobs: int = Field(default=100, ge=1)
    cache_ttl_seconds: int = Field(default=3600, ge=1)
    cache_memory_mb: int = Field(default=64, ge=0)
    threads: int = Field(default_factory=usable_cores, ge=1)
    max_waiting_solves: int = Field(default=128, ge=0)
    max_waiting_simulations: int = Field(default=8, ge=0)

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, keys: object) -> object:
        if isinstance(keys, str) and not (keys := [key.strip() for key in keys.split(",") if key.strip()]):
            raise ValueError("holds no key; unset it to serve without keys")
        return keys

    @field_validator("redis_url", "jobs_redis_url")
    @classmethod
    def _is_a_redis_url(cls, url: str | None) -> str | None:
        if url is not None:
            parse_url(url)
        return url

    @property
    def jobs_url(self) -> str | None:
        """By default the database after the cache's, because Dramatiq's upkeep scans every key in its own."""
        if self.jobs_redis_url or not self.redis_url:
            return self.jobs_redis_url
        address, _, query = self.redis_url.partition("?")
        database = (int(parse_url(self.redis_url).get("db", 0)) + 1) % 16
        return f"{address}?{urlencode(dict(parse_qsl(query)) | {'db': database})}"
