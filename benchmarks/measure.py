"""Timing, and the rows of the report."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

TURN = 0.02  # seconds: long enough to warm the caches, and short beside a shared machine's changes of speed


def in_turns(*works: Callable[[], object], patience: float = 1.0) -> list[float]:
    """The median of each one's warm calls. They take turns: at least three, and as many as fit in `patience` each."""
    for work in works:
        work()
    times: list[list[float]] = [[] for _ in works]
    turns, end = 0, time.perf_counter() + patience * len(works)
    while turns < 3 or time.perf_counter() < end:
        turns += 1
        for work, taken in zip(works, times, strict=True):
            stop = time.perf_counter() + TURN
            while (start := time.perf_counter()) < stop:
                work()
                taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def seconds(work: Callable[[], object], patience: float = 1.0) -> float:
    return in_turns(work, patience=patience)[0]


def duration(value: float) -> str:
    return f"{value * 1e6:.3g} µs" if value < 1e-3 else f"{value * 1e3:.3g} ms" if value < 1 else f"{value:.3g} s"


def rate(value: float) -> str:
    return f"{value / 1e6:.3g} million/s" if value >= 1e6 else f"{value:,.0f}/s"


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    against: str
    ratio: float
    target: float = 1.0

    def __str__(self) -> str:
        verdict = "met" if self.ratio >= self.target else "**missed**"
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        return f"| {self.work} | {self.measured} | {self.against} | {ratio} | {self.target:,g}: {verdict} |"
