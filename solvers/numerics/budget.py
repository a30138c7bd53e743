"""A limit on the processor time of a solve whose cost cannot be told in advance."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from solvers.core.errors import NotConverged, Remedy
from solvers.numerics.jit import working_time

MOST_SECONDS = 6.0  # leaves the step under way time to end within the 10 s that a request may take


class OutOfTime(NotConverged):
    """Whatever refines an answer catches this, and states the one it has."""


class _Deadline(threading.local):
    at = math.inf


_deadline = _Deadline()


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """An inner limit never outlasts an outer one."""
    outer = _deadline.at
    _deadline.at = min(outer, working_time() + seconds)
    try:
        yield
    finally:
        _deadline.at = outer


def checkpoint() -> None:
    if working_time() > _deadline.at:
        raise OutOfTime("These laws span too many time scales to follow in time.", remedy=Remedy.SIMULATE)
