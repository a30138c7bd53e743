import numpy as np

from solvers import CustomerClass
from solvers.distributions import Deterministic, Empirical, Exponential, Gamma, Lognormal, Uniform

MAY_REFUSE = ["no_exact_method"]
DISCIPLINES = ["fcfs", "priority", "preemptive", "processor_sharing", "shortest_first", "shortest_remaining"]


def poisson(*pairs):
    return [CustomerClass(Exponential(rate=rate), service) for rate, service in pairs]


SMOOTH = poisson((0.3, Gamma(2, 1)), (0.1, Lognormal(2, 0.7)), (0.1, Uniform(1, 3)))
TIED = poisson((0.3, Deterministic(1)), (0.2, Empirical([0, 1, 1, 2, 4])), (0.1, Exponential(1)))
ALIKE = poisson((1.5, Exponential(1)), (0.9, Exponential(1)), (0.8, Exponential(1)))

TYPICAL = dict(classes=poisson((0.3, Gamma(2, 1)), (0.15, Gamma(3, 2))), times=[1.5])
OTHERS = [
    *(
        dict(classes=classes, discipline=each, times=[1, 2.5], quantiles=[0.9])
        for each in DISCIPLINES
        for classes in (SMOOTH, TIED)
    ),
    *(dict(classes=ALIKE, discipline=each, servers=4, times=[0.5], quantiles=[0.9]) for each in DISCIPLINES[:4]),
    dict(classes=[*SMOOTH, *SMOOTH], discipline="processor_sharing", servers=2),
    dict(classes=[*SMOOTH, *ALIKE], discipline="preemptive"),
]


def random_request(draw):
    rng = draw.rng
    count, discipline = int(rng.integers(1, 5)), str(rng.choice(DISCIPLINES, p=[0.1, 0.35, 0.1, 0.05, 0.2, 0.2]))
    servers = round(draw.spread(2, 300)) if rng.random() < 0.25 and "shortest" not in discipline else 1
    shares = np.array([draw.shape((0.1, 1), (1e-4, 1)) for _ in range(count)])
    classes = []
    for load in shares / shares.sum() * servers * draw.stable_load():
        mean = 1.0 if servers > 1 else draw.shape((0.3, 3), (0.01, 100))
        service = draw.law(mean, "exponential" if servers > 1 else None)
        classes.append({"interarrival": draw.law(mean / load, "exponential"), "service": service})
    request = {"classes": classes, "discipline": discipline, "servers": servers}
    return request | {"times": draw.times(1 / servers), "quantiles": [0.6, 0.999]}


def identities(request, result):
    """Kleinrock's law: a rule that ignores the sizes and never interrupts leaves the work in the queue as it is."""
    if request["servers"] == 1 and request["discipline"] in ("fcfs", "priority") and result["mean_wait"] is not None:
        residual = sum(each.service.moment(2) / each.interarrival.mean for each in request["classes"]) / 2
        load = result["offered_load"]
        yield sum(each["offered_load"] * each["mean_wait"] for each in result["classes"]), load * residual / (1 - load)
