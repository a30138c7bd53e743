"""Error estimates: compute twice, the second time more finely, and compare every number."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from solvers.core.errors import NotConverged
from solvers.core.results import Accuracy, Notices
from solvers.numerics.arrays import EPSILON
from solvers.numerics.jit import working_time

Level = TypeVar("Level")
Values = dict[str, Any]
Attempt = tuple[str, Values, float]  # a method's name, its values and their error

ORDERS = (10, 14, 22, 36)  # Gauss points a panel, coarse to fine
NEGLIGIBLE = 1e-12  # list entries below this are outside the stated error
ROUNDING = 64 * EPSILON
WORST_ACCEPTED = 0.02
PATIENCE = 2.0  # processor seconds after which an acceptable answer is stated as it is, and no longer improved


def gap(coarse: Mapping[str, Any], fine: Mapping[str, Any]) -> float:
    """The largest relative difference. A name that starts with `log_` holds the logarithm of its number."""
    worst = 0.0
    for name, new in fine.items():
        old = coarse[name]
        if new is None or old is None:
            difference = 0.0 if new is old else math.inf
        elif isinstance(new, np.ndarray):
            difference = _list_gap(old, new)
        elif new == old:
            difference = 0.0
        elif name.startswith("log_"):
            # Outside the range of a double only the logarithm itself is reported.
            difference = abs(new - old) / (abs(new) if abs(new) > 745 else 1.0)
        else:
            difference = abs(new - old) / max(abs(new), abs(old), 1e-290)
        worst = math.inf if math.isnan(difference) else max(worst, difference)
    return worst


def _list_gap(old: Any, new: Any) -> float:
    length = min(len(old), len(new))
    old, new = old[:length], new[:length]
    size = np.maximum(np.abs(old), np.abs(new))
    counted = ~(size < NEGLIGIBLE) & (old != new)
    with np.errstate(invalid="ignore"):
        return float(np.max(np.abs(new[counted] - old[counted]) / size[counted], initial=0.0))


def _good_enough(tolerance: float) -> Callable[[float], bool]:
    deadline = working_time() + PATIENCE
    return lambda error: error <= (tolerance if working_time() < deadline else max(tolerance, WORST_ACCEPTED))


def refine(
    compute: Callable[[Level], Values], levels: Iterable[Level], tolerance: float = 1e-9
) -> tuple[Values, float]:
    """Go through `levels` until two in a row agree. Returns the finer values and their gap."""
    values: Values = {}
    error, enough = math.inf, _good_enough(tolerance)
    for level in levels:
        previous, values = values, compute(level)
        error = gap(previous, values) if previous else math.inf
        if enough(error):
            break
    return values, error


def extrapolate(compute: Callable[[Level], Values], levels: Iterable[Level], tolerance: float) -> tuple[Values, float]:
    """`refine` for lattices whose step halves at each level, with Richardson's rule for an error in step².

    Where atoms or singular densities spoil that rule, the plain values settle sooner and are kept.
    """
    plain: list[Values] = []
    improved: list[Values] = []
    values: Values = {}
    error, enough = math.inf, _good_enough(tolerance)
    for level in levels:
        plain.append(compute(level))
        if len(plain) > 1:
            old, new = plain[-2:]
            improved.append({name: _richardson(old[name], new[name]) for name in new})
        if len(plain) > 2:
            # Two levels can agree by chance, so the level before them has a say too.
            candidates = [(run[-1], _settled(run)) for run in (plain, improved)]
            values, error = min(candidates, key=lambda candidate: candidate[1])
            if enough(error):
                break
    return values, error


def best_of(methods: Iterable[Callable[[], Attempt]], tolerance: float) -> Attempt:
    """Try methods in turn until one is within the tolerance, and keep the best."""
    attempts: list[Attempt] = []
    enough = _good_enough(tolerance)
    for method in methods:
        try:
            attempts.append(method())
        except NotConverged:
            attempts.append(("every method", {}, math.inf))
        if enough(attempts[-1][2]):
            break
    return min(attempts, key=lambda attempt: attempt[2])


def _richardson(old: Any, new: Any) -> Any:
    if new is None or old is None or not np.isfinite([new, old]).all():
        return new
    return new + (new - old) / 3


def _settled(run: list[Values]) -> float:
    last = gap(run[-2], run[-1])
    return 2 * max(last, gap(run[-3], run[-2]) / 16) if len(run) > 2 else 2 * last


def accuracy(method: str, error: float, notices: Notices, target: float = 1e-6) -> Accuracy:
    """State an error: with a warning above `target`, and as a refusal when the answer is not worth giving."""
    if not error <= WORST_ACCEPTED:
        reached = f"is still uncertain by {error:.0%}" if error < 1 else "does not settle"
        raise NotConverged(
            f"The answer by {method} {reached} at the finest setting. "
            "Simulate this system, or give its distributions a narrower range of time scales."
        )
    if error > target:
        notices.add("reduced_accuracy", f"These inputs allow a relative error of {error:.1e}, not {target:.0e}.")
    return Accuracy(method, float(max(error, ROUNDING)))
