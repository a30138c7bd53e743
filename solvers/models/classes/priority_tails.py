"""The wait of each class at one server that serves by priority and does not interrupt.

A class waits for the work ahead of it, stretched by the busy periods of those above (Kesten and Runnenburg, 1957).
Let E(η) be the transform of Σ λ E(Y − x)⁺ over some classes, and σ their load. Then the tail has the transform

    E_all(η) / ((1 − σ_own + η E_own(η)) (1 − σ_above + η E_above(η))),   where s = η (1 − σ_above + η E_above(η)),

and "own" includes those above. In this form nothing cancels near s = 0, where a far tail is decided.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solvers.distributions import Distribution
from solvers.numerics.arrays import Array, floats, thinned
from solvers.numerics.bisection import tail_quantiles
from solvers.numerics.convergence import NEGLIGIBLE
from solvers.numerics.jit import kernel
from solvers.numerics.laplace import fourier_sum, transform
from solvers.numerics.piecewise import Piecewise
from solvers.numerics.quadrature import edges_between, geometric

RAREST = 1e-32  # the share of a class's mean beyond which its services are cut
FURTHEST = 1e270


class Level(NamedTuple):
    order: int
    tolerance: float
    kinks: int  # of a class, that get a panel edge
    damping: float  # later times alias in by e to minus this, and rounding grows by e to half of it


LEVELS = (Level(12, 1e-8, 60, 16.0), Level(15, 1e-10, 200, 19.0), Level(16, 1e-12, 600, 21.0))


@dataclass(frozen=True)
class Tails:
    values: tuple[Array, ...]
    quantiles: tuple[Array, ...]  # in mean services
    residual: float


class Work(NamedTuple):
    """Σ λ E(Y − x)⁺ over some classes, and 1 − their load."""

    edges: Array
    coefficients: Array
    idle: float


@kernel
def _slack(work: Work, eta: complex) -> complex:
    return work.idle + eta * transform(work.edges, work.coefficients, eta)


@kernel
def _decay(above: Work, own: Work, fastest: float, slowest: float) -> float:
    """A rate that the tail falls at least at: the first pole, or the branch point of the busy period."""
    eta = complex(-fastest)
    while -eta.real > slowest:
        nearer = 0.93 * eta
        if _slack(own, nearer).real > 0 and (eta * _slack(above, eta)).real < (nearer * _slack(above, nearer)).real:
            return float(-(nearer * _slack(above, nearer)).real)
        eta = nearer
    return 0.0


@kernel
def _along_a_line(above: Work, own: Work, whole: Work, real: float, step: float, values: Array) -> None:
    """The transform's real part at real + ij · step. Each root η is found by secants from those before it."""
    eta, slope, bend = complex(max(real, step) / above.idle), complex(1.0), 0j
    for j in range(len(values)):
        s, miss = complex(real, j * step), 0j
        start = eta
        if j:
            eta += 1j * step / slope + bend
        moved, slack = 0j, complex(1.0)
        for attempt in range(80):
            slack, before = _slack(above, eta), miss
            miss = eta * slack - s
            if abs(miss) <= 2e-15 * (abs(s) + step) or (attempt > 8 and abs(miss) <= 1e-13 * abs(eta)):
                break
            if attempt and abs(miss - before) > 1e-9 * (abs(s) + step):
                slope = (miss - before) / moved
            moved = -miss / slope
            eta += moved
        else:
            values[:] = np.nan
            return
        if j:
            bend = (eta - start - 1j * step / slope) if j * step < abs(eta) * 0.99 else 0j
        values[j] = (transform(whole.edges, whole.coefficients, eta) / (_slack(own, eta) * slack)).real


def _end(law: Distribution) -> float:
    if law.high < math.inf:
        return law.high
    ends = law.mean * np.exp(np.cumsum(np.geomspace(0.1, 12, 250)))
    ends = ends[ends < FURTHEST]
    return float(ends[min(np.count_nonzero(law.excess(ends) > RAREST * law.mean), len(ends) - 1)])


def _cumulative_work(rates: Array, laws: list[Distribution], end: float, level: Level) -> list[Work]:
    """Of no class, of the first, of the first two, and so on."""
    works, ends = [Work(np.zeros(1), np.zeros((0, level.order)), 1.0)], [min(_end(law), end) for law in laws]
    grid, load = geometric(min(min(law.mean for law in laws), end) / 4, max(ends), 1.0), 0.0
    total = Piecewise(floats([0.0, grid[0]]), np.zeros((1, level.order)))
    for rate, law, own_end in zip(rates.tolist(), laws, ends, strict=True):
        last = max(own_end, float(total.edges[-1]))
        kinks = np.append(thinned(law.kinks, level.kinks // min(len(laws), 6)), law.atoms[law.atom_weights > 0.02])
        edges = edges_between(0.0, last, total.edges, grid, kinks, grid[0] / floats([4, 16]))

        def work(x: Array, before: Piecewise = total, rate: float = rate, law: Distribution = law) -> Array:
            return before(x) + rate * law.excess(x)

        total, load = Piecewise.fit(work, edges, level.order, level.tolerance), load + rate * law.mean
        works.append(Work(total.edges, np.ascontiguousarray(total.coefficients), 1 - load))
    return works


def priority_tails(rates: Array, laws: list[Distribution], times: Array, levels: Array, level: Level) -> Tails:
    # The wait up to a time does not depend on how much longer the longer services are.
    end = FURTHEST if len(levels) else max(8 * float(times.max()), min(law.mean for law in laws))
    works, unit = _cumulative_work(rates, laws, end, level), max(law.mean for law in laws)
    whole, end = works[-1], float(works[-1].edges[-1])
    load = math.fsum(rate * law.mean for rate, law in zip(rates.tolist(), laws, strict=True))
    # Shifting the line by the tail's rate keeps a far tail's digits. What was cut off must stay negligible under it.
    cut = sum(rate * float(law.excess(end)) for rate, law in zip(rates.tolist(), laws, strict=True))
    fastest = 0.6 * math.log(load / max(cut, 1e-60 * load)) / end
    values, quantiles, residual = [], [], 0.0
    for above, own in pairwise(works):
        decay = _decay(
            above, own, fastest, max(fastest * 1e-12, 0.1 / max(end, times.max(initial=0.0)) * (cut > 1e-20))
        )

        def point(time: float, above: Work = above, own: Work = own, decay: float = decay) -> tuple[float, float]:
            if time <= 1e-15 * min(law.mean for law in laws):
                return load, 0.0
            if not (scale := math.exp(level.damping / 2 - decay * time)) > 1e-250:
                return 0.0, 0.0

            def line(count: int) -> Array:
                _along_a_line(
                    above, own, whole, level.damping / (2 * time) - decay, math.pi / time, found := np.empty(count)
                )
                return found * (scale / time)

            return fourier_sum(line, max(30 * level.tolerance, 1e-8), 1e-8 * NEGLIGIBLE)

        def tail(at: Array) -> Array:
            return floats([min(max(point(time)[0], 0.0), load) for time in at.tolist()])

        found = floats([point(time) for time in times.tolist()]).reshape(-1, 2)
        values.append(np.clip(found[:, 0], 0.0, load))
        quantiles.append(tail_quantiles(tail, levels, unit / own.idle) / unit)
        counted = ~(found.sum(axis=1) < NEGLIGIBLE)
        residual = max(
            residual, float(np.nan_to_num(found[counted, 1] / np.abs(found[counted, 0]), nan=np.inf).max(initial=0.0))
        )
        for time in (quantiles[-1] * unit).tolist():
            if 0 < time < math.inf:  # the tail's error, over its slope
                (value, error), later = point(time), point(1.001 * time)[0]
                residual = max(residual, 1e-3 * error / (value - later) if value > later else math.inf)
    return Tails(tuple(values), tuple(quantiles), residual)
