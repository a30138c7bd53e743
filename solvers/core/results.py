"""What every solver returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from solvers.core.errors import InvalidInput
from solvers.numerics.arrays import Array, floats

LOG_MAX = 709.78  # of the largest double


@dataclass(frozen=True)
class Accuracy:
    method: str
    relative_error: float


@dataclass(frozen=True)
class Notice:
    code: str
    message: str


@dataclass(frozen=True)
class Point:
    time: float
    probability: float


@dataclass(frozen=True)
class Quantile:
    level: float
    time: float | None


@dataclass(frozen=True, kw_only=True)
class Solution:
    offered_load: float
    accuracy: Accuracy
    warnings: list[Notice]


def probability(value: float) -> float:
    """Remove the rounding that carries a probability just outside [0, 1]."""
    return min(max(float(value), 0.0), 1.0)


def probabilities(values: Iterable[float]) -> list[float]:
    return [probability(value) for value in values]


def checked_times(times: Iterable[float]) -> Array:
    values = list(times)
    if not all(0 <= time < math.inf for time in values):
        raise InvalidInput("times must be finite and not negative.")
    return floats(values)


def checked_levels(levels: Iterable[float]) -> Array:
    values = list(levels)
    if not all(0 <= level < 1 for level in values):
        raise InvalidInput("quantiles must be at least 0 and below 1.")
    return floats(values)


def curve(times: Iterable[float], values: Iterable[float]) -> list[Point]:
    return [Point(float(time), probability(value)) for time, value in zip(times, values, strict=True)]


def exp(log_value: float) -> float:
    """e to a power, infinite where `math.exp` would raise."""
    return math.inf if log_value > LOG_MAX else math.exp(log_value)


class Notices(list[Notice]):
    """The warnings of one solve. A result is null only through this class, so each null is explained."""

    def add(self, code: str, message: str) -> None:
        notice = Notice(code, message)
        if notice not in self:
            self.append(notice)

    def unavailable(self, name: str, reason: str) -> None:
        self.add("not_available", f"{name} is null: {reason}.")

    def infinite(self, name: str, reason: str) -> None:
        self.add("infinite", f"{name} is null because it is infinite: {reason}.")

    def in_range(self, name: str, value: float) -> float | None:
        """The value, or None if it overflowed."""
        if math.isinf(value):
            self.add("out_of_range", f"{name} is null: it is finite, but beyond the range of a double.")
            return None
        return float(value)

    def quantiles(self, levels: Array, times: Array) -> list[Quantile]:
        return [
            Quantile(level, self.in_range(f"The quantile {level}", max(time, 0.0)))
            for level, time in zip(levels.tolist(), times.tolist(), strict=True)
        ]
