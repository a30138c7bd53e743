"""Settings, read from `SOJOURN_*` variables."""

import os

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SOJOURN_", env_ignore_empty=True, frozen=True)

    redis_url: str | None = None
    cache_ttl_seconds: int = Field(default=3600, ge=1)
    cache_memory_mb: int = Field(default=64, ge=0)
    threads: int = Field(default_factory=usable_cores, ge=1)
    max_waiting_solves: int = Field(default=128, ge=0)

    @field_validator("redis_url")
    @classmethod
    def _is_a_redis_url(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url
