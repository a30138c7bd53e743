"""Stopping a solve between its steps: for its processor time, or because its caller says so."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from solvers.core.errors import NotConverged, Remedy
from solvers.numerics.jit import working_time

MOST_SECONDS = 6.0  # leaves the step under way time to end within the 10 s that a request may take


class OutOfTime(NotConverged):
    """Whatever refines an answer catches this, and states the one it has."""


class _Deadline(threading.local):
    at = math.inf
    watch: Callable[[], None] | None = None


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


@contextmanager
def watched(watch: Callable[[], None]) -> Iterator[None]:
    """Call this at each checkpoint of this thread. It may raise to end the work."""
    outer, _deadline.watch = _deadline.watch, watch
    try:
        yield
    finally:
        _deadline.watch = outer


def checkpoint() -> None:
    if _deadline.watch:
        _deadline.watch()
    if working_time() > _deadline.at:
        raise OutOfTime("These laws span too many time scales to follow in time.", remedy=Remedy.SIMULATE)
