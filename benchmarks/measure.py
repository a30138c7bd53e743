"""Timing, and the rows of the report."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


def seconds(work: Callable[[], object], patience: float = 0.5) -> float:
    """The median of warm calls: at least three, and as many as fit in `patience`."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < patience:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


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
