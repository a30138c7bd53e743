"""Answers to health checks."""

from typing import Literal

from schemas.base import Output


class Health(Output):
    """The process is alive."""

    status: Literal["ok"]
    """Always `ok`."""


class Readiness(Output):
    """The service is ready to answer fast."""

    status: Literal["ready"]
    """Always `ready`."""
    store: Literal["up", "down", "none", "full"]
    """Whether Redis answers and has room for a job, or `none` if there is no store. Solves do not need it."""
