"""Searching for the value of one input at which a result meets a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy import optimize

from solvers.core.errors import InvalidInput, LimitExceeded, NotConverged, Refusal, Unstable

# Past one of these the search cannot go, but what it found before them stands.
WALLS = (Unstable, LimitExceeded, InvalidInput, NotConverged)


class UnreachableTarget(Refusal):
    code = "unreachable_target"


@dataclass(frozen=True)
class Target:
    metric: str
    bound: float
    at_most: bool

    def __str__(self) -> str:
        return f"{self.metric} at {'most' if self.at_most else 'least'} {self.bound:g}"


class Search:
    """The metric is taken to be monotone wherever the system is stable. `measure` may raise a refusal."""

    def __init__(self, name: str, measure: Callable[[float], float], target: Target) -> None:
        self._name, self._measure, self._target = name, measure, target
        self._seen: dict[float, float] = {}
        self._refused: dict[float, Refusal] = {}

    def _shortfall(self, value: float) -> float | None:
        """Positive if the target is missed there, and None if there is no answer."""
        if value not in self._seen and value not in self._refused:
            try:
                self._seen[value] = self._measure(value)
            except WALLS as refusal:
                self._refused[value] = refusal
        if value in self._refused:
            return None
        return (self._seen[value] - self._target.bound) * (1 if self._target.at_most else -1)

    def _meets(self, value: float) -> bool:
        shortfall = self._shortfall(value)
        return shortfall is not None and shortfall <= 0

    def _failure(self) -> Refusal:
        if not self._seen:
            return next(iter(self._refused.values()))
        best = min(self._seen, key=lambda value: self._shortfall(value) or 0.0)
        return UnreachableTarget(
            f"No {self._name} from {min(self._seen):.9g} to {max(self._seen):.9g} gives {self._target}. "
            f"The best is {self._seen[best]:.9g}, at {self._name} = {best:.9g}. "
            "Relax the target or vary another field."
        )

    def fewest(self, least: int, most: int) -> int:
        """The smallest whole value that meets the target."""

        def stable(value: int) -> bool:
            return self._shortfall(value) is not None or not isinstance(self._refused[value], Unstable)

        start = _first(stable, least, most)
        found = (
            None
            if start is None
            else _first(lambda value: self._shortfall(value) is None or self._meets(value), start, most)
        )
        if found is not None and self._meets(found):
            return found
        if found is not None and (found == start or isinstance(self._refused[found], NotConverged)):
            raise self._refused[found]
        raise self._failure()

    def boundary(self, start: float) -> tuple[float, bool]:
        """The positive value at which the target is just met; or, with False, the last of a range that all meets it."""
        scales = (2.0 ** (sign * 2**power) for power in range(7) for sign in (-1, 1))
        inside = next((start * scale for scale in (1.0, *scales) if self._shortfall(start * scale) is not None), None)
        if inside is None:
            raise self._failure()
        here, ends = self._shortfall(inside) or 0.0, []
        probe = self._shortfall(inside * 0.99)
        # Go first the way in which the metric moves towards the target's edge.
        downwards = probe is not None and probe != here and (probe < here) == (here > 0)
        for factor in (0.5, 2.0) if downwards else (2.0, 0.5):
            last, flipped = self._explore(inside, factor)
            if flipped is not None:
                return self._refine(last, flipped), True
            ends.append(last)
        if here > 0:
            raise self._failure()
        return ends[0], False

    def _explore(self, last: float, factor: float) -> tuple[float, float | None]:
        """Step until the verdict flips, closing in on any wall. Returns the last value before, and the one after."""
        verdict, wall = self._meets(last), None
        for _ in range(45):
            value = last * factor if wall is None else math.sqrt(last * wall)
            if not 1e-100 < value < 1e100 or abs(value / last - 1) < 1e-7:
                break
            if self._shortfall(value) is None:
                wall = value
            elif self._meets(value) != verdict:
                return last, value
            else:
                last, factor = value, factor**1.5
            if wall is not None and not isinstance(self._refused[wall], Unstable) and 0.95 < wall / last < 1.05:
                break
        return last, None

    def _refine(self, one: float, other: float) -> float:
        good, bad = (one, other) if self._meets(one) else (other, one)

        def shortfall(share: float) -> float:
            nonlocal good
            value = one if share == 0 else other if share == 1 else one * (other / one) ** share
            if (missed := self._shortfall(value)) is None:
                raise self._refused[value]
            if missed <= 0 and abs(value - bad) < abs(good - bad):
                good = value
            # Metrics span many decades, and may be flat at the target itself.
            return math.asinh(min(missed / (abs(self._target.bound) or 1e-300), 1e300)) if missed else -1e-12

        optimize.brentq(shortfall, 0.0, 1.0, xtol=1e-11 / abs(math.log(other / one)), maxiter=200)
        return good


def _first(holds: Callable[[int], bool], least: int, most: int) -> int | None:
    """The first value of a range at which a condition holds, if it goes on holding: by doubling, then halving."""
    below, value = least - 1, least
    while not holds(value):
        if value >= most:
            return None
        below, value = value, min(2 * value - least + 1, most)
    while value - below > 1:
        middle = (below + value) // 2
        below, value = (below, middle) if holds(middle) else (middle, value)
    return value
