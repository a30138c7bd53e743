"""The wait as a geometric sum of ladder heights, on graded panels.

The ladder tails solve the Wiener–Hopf pair H̄₊ = U₋ ⋆ P(Y − X > ·) and H̄₋ = U₊ ⋆ P(X − Y > ·), where U± are their
renewal measures. With Poisson arrivals H̄₊(t) is simply λE(Y − t)⁺.
"""

import math
from collections.abc import Callable

import numpy as np

from solvers.numerics.arrays import Array, floats, thinned
from solvers.numerics.piecewise import Piecewise
from solvers.numerics.quadrature import compress, edges_between
from solvers.numerics.volterra import Steps
from solvers.traffic import rarity
from solvers.waiting.law import FURTHEST, Question, WaitLaw
from solvers.waiting.service_tail import Level, main_kinks, service_tail, tail_edges

MOST_ROUNDS = 40


def poisson_wait(question: Question, load: float, level: Level) -> WaitLaw:
    service, rate = question.service, 1 / question.interarrival.mean
    mean = rate * service.moment(2) / (2 * (1 - load)) if service.tail_index > 2 else None
    end = question.ladder_end()
    excess = service_tail(service, end, level).tail_integral(float(service.excess(end)))
    ladder = Steps(excess.scaled(rate), 1 - load, _with_sums(main_kinks(service, level.kinks)))
    return WaitLaw(load, mean, _wait_tail(question, ladder, excess, rate, level))


def _with_sums(kinks: Array) -> Array:
    """Sums of kinks are kinks of a higher order; with few enough it pays to name them."""
    if len(kinks) <= 6:
        kinks = np.append(kinks, np.add.outer(np.append(kinks, 2 * kinks if len(kinks) < 3 else []), kinks))
    return edges_between(0.0, FURTHEST, kinks)[1:-1]


def _wait_tail(
    question: Question, ladder: Steps, excess: Piecewise, jump: float, level: Level
) -> Callable[[Array], Array]:
    """`jump` is the density of an interarrival time at zero."""
    if not len(question.times) + len(question.levels) or not ladder.mass > 1e-290:
        return np.zeros_like
    tail = ladder.sum_tail(question.horizon(), question.rarest / 2, question.last_time, level.order, level.tolerance)
    service = question.service
    if len(service.kinks) <= level.kinks or math.isinf(jump):
        return tail
    # Atoms without an edge of their own were smoothed. A wait of one ladder height shows them, so put them back.
    return lambda t: tail(t) + ladder.defect * jump * (t < excess.edges[-1]) * (service.excess(t) - excess(t))


class WienerHopf:
    """For laws of which at most one has atoms. Each level starts from the last one's answer."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._rarity = rarity(question.interarrival, question.service)
        self._falls: tuple[Piecewise, float] | None = None
        self.residual = 0.0

    def wait(self, level: Level) -> WaitLaw:
        question = self._question
        interarrival, service = question.interarrival, question.service
        self._prepare(level)
        falls, idle_mean = self._falls or self._descend(None)
        settled = 0.0
        for _ in range(MOST_ROUNDS):
            rises = self._ascend(falls, idle_mean, self._near)
            previous, before = floats([rises.mass, idle_mean]), settled
            falls, idle_mean = self._descend(rises)
            settled = rises.mass
            change = max(abs(settled - before) / max(settled, 1e-300), abs(idle_mean / previous[1] - 1))
            if change < 3 * level.tolerance:
                break
        self._falls = falls, idle_mean
        ladder = self._ascend(falls, idle_mean, self._far)
        self.residual = max(self.residual, change)
        mean = None
        if service.tail_index > 2:
            end, left = self._far, float(service.excess(self._far))
            beyond = float(ladder.tail(end)) * (question.second_excess(end) / left) if left > 1e-290 else 0.0
            mean = (float(ladder.tail.areas.sum()) + beyond) / ladder.defect
        excess = self._service_tail.tail_integral(float(service.excess(self._end)))
        jump = math.exp(interarrival.log_density(0.0))
        return WaitLaw(ladder.mass, mean, _wait_tail(question, ladder, excess, jump, level))

    def _ranges(self, level: Level) -> float:
        """Set how far the ascending ladder is followed, and return how far the descending one is."""
        question = self._question
        interarrival, service = question.interarrival, question.service
        depth = 10 - math.log(level.tolerance)  # grows with the level, so that the cut shows in the error
        gaps = float(interarrival.isf(math.exp(-depth)))
        near = float(service.isf(math.exp(-min(self._rarity + depth, 690))))
        if interarrival.tail_index < 3:
            gaps = max(gaps, 1e4 * question.scale())
            if service.tail_index < 3:
                times = np.geomspace(gaps, FURTHEST, 300)
                both = interarrival.excess(times) * service.excess(times) > level.tolerance * question.slack**2
                gaps = max(float(times[min(int(both.sum()), 299)]), 1e3 * question.horizon())
        gaps = min(gaps, 1e100 * interarrival.mean)
        self._near = max(near, gaps) if service.tail_index < 3 else near
        self._far = max(self._near, question.ladder_end())
        rest = float(service.sf(self._far + interarrival.low)) * 1e-9
        self._end = min(max(float(service.isf(max(rest, 1e-300))), self._far), 1e10 * self._far, 1e295)
        return gaps

    def _prepare(self, level: Level) -> None:
        """P(Y − X > t) and P(X − Y > t)."""
        interarrival, service = self._question.interarrival, self._question.service
        self._level, gaps = level, self._ranges(level)
        order, tolerance = level.order, level.tolerance
        self._service_tail = running = service_tail(service, self._end, level)
        done = Piecewise.fit(
            lambda t: service.cdf(t) if not len(service.atoms) else 1 - running(t), running.edges, order, 1
        )
        panels = interarrival.panels(
            thinned(interarrival.kinks, 64),
            scale=float(running.edges[1]),
            lower=self._rarity + 45,
            upper=680.0,
            reach=gaps,
        )
        panels = edges_between(
            0.0 if not interarrival.low else panels[0],
            panels[-1],
            tail_edges(interarrival, float(panels[-1]), level),
            panels[panels > 1e-3 * min(running.edges[1], interarrival.mean)] if self._rarity > 5 else [],
        )
        atoms, weights = compress(interarrival.atoms, interarrival.atom_weights, panels, 4)
        density = Piecewise(floats([0.0, 1.0]), np.zeros((1, order)))
        if interarrival.has_density:
            nodes = interarrival.density_nodes(
                interarrival.panels(panels, scale=float(panels[1]), upper=680.0, reach=gaps), order + 2
            )
            density = Piecewise.density_of(nodes.x, nodes.weights, panels, order)

        def longer(t: Array) -> Array:
            return floats(density.correlate(running, t) + running(t[:, None] + atoms) @ weights)

        def shorter(t: Array) -> Array:
            beyond = interarrival.sf(t + self._end)
            return floats(density.correlate(done, -t) + done(atoms - t[:, None]) @ weights + beyond)

        own, other = main_kinks(service, level.kinks), thinned(np.append(0.0, interarrival.kinks), 4)
        differences = np.subtract.outer(np.append(0.0, own), other if len(own) < 12 else other[:2]).ravel()
        self._up_kinks = _with_sums(np.unique(differences[differences > 0]))
        self._down_kinks = _with_sums(np.unique(-differences[differences < 0]))
        start = running.edges[running.edges < service.mean]
        edges = edges_between(0.0, self._end, running.edges - interarrival.low, start, differences)
        self._longer = Piecewise.fit(longer, edges, order, tolerance)
        edges = tail_edges(interarrival, gaps, level)
        self._shorter = Piecewise.fit(
            shorter, edges_between(0.0, gaps, edges, start[start < edges[1]], -differences), order, tolerance
        )

    def _fit(self, function: Callable[[Array], Array], like: Piecewise, end: float, kinks: Array) -> Piecewise:
        edges = edges_between(0.0, end, like.edges, thinned(kinks, 8))
        return Piecewise.fit(function, edges, self._level.order, self._level.tolerance)

    def _ascend(self, falls: Piecewise, idle_mean: float, end: float) -> Steps:
        question, level, longer = self._question, self._level, self._longer
        reach = min(self._end, max(float(falls.edges[-1]), 1e4 * question.interarrival.mean))
        density = Steps(falls, 0.0, self._down_kinks).renewal_density(
            min(reach, 100 * end), level.order, level.tolerance
        )
        slope = float(density.coefficients[-1, 0]) if falls.edges[-1] > 1e4 * idle_mean else 1 / idle_mean
        last = np.zeros((1, level.order))
        last[0, 0] = slope
        density = Piecewise(np.append(density.edges, 2 * self._end), np.vstack([density.coefficients, last]))
        beyond = slope * float(question.service.excess(self._end))
        tail = self._fit(lambda t: longer(t) + density.correlate(longer, t) + beyond, longer, end, self._up_kinks)
        mass, defect = float(tail(0.0)), question.slack / idle_mean
        # Near load 1, one minus the mass has lost the digits that Wald's identity keeps.
        self.residual = abs(mass + defect - 1)
        if defect > 0.5 > mass:
            return Steps(tail, 1 - mass, self._up_kinks)
        return Steps(tail.scaled(max(1 - defect, 0.1) / mass), min(defect, 0.9), self._up_kinks)

    def _descend(self, rises: Steps | None) -> tuple[Piecewise, float]:
        """The tail of an idle period, and its mean."""
        level, tail = self._level, self._shorter
        end, visits = float(tail.edges[-1]), 1.0
        if rises is not None and rises.mass > 1e-17:
            density, shorter = rises.renewal_density(end, level.order, level.tolerance), tail
            tail = self._fit(lambda t: shorter(t) + density.correlate(shorter, t), shorter, end, self._down_kinks)
            visits += float(density.areas.sum())
        total = float(tail(0.0))
        beyond = visits * float(self._question.interarrival.excess(end))
        return tail.scaled(1 / total), (float(tail.areas.sum()) + beyond) / total
