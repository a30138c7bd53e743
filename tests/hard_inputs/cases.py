"""Seeded requests for every model, over every type of distribution, extreme shapes and loads."""

import numpy as np

from service.catalogue import MODELS

TYPES = ["exponential", "deterministic", "erlang", "gamma", "weibull", "uniform", "lognormal", "pareto", "lomax"]
TYPES += ["hyperexponential", "empirical", "mixture"]
HIGHEST_LOAD = {"admission": 1e6, "gated": 1e4, "gated-synchronized": 50}


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.extreme = self.rng.random() < 0.4

    def spread(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def shape(self, usual, extreme):
        return self.spread(*(extreme if self.extreme else usual))

    def weights(self, mean):
        """Chances and means of two or three parts whose overall mean is `mean`."""
        count = self.rng.integers(2, 4)
        chances = np.array([self.shape((0.1, 1), (1e-4, 1)) for _ in range(count)])
        means = np.array([self.shape((1, 10), (1, 1e4)) for _ in range(count)])
        chances /= chances.sum()
        return chances.tolist(), (means * mean / (chances @ means)).tolist()

    def law(self, mean, kind=None):
        kind = kind or str(self.rng.choice(TYPES))
        match kind:
            case "erlang":
                fields = {"shape": round(self.shape((1, 10), (1, 1e4))), "mean": mean}
            case "gamma":
                fields = {"shape": self.shape((0.3, 10), (0.02, 1e5)), "mean": mean}
            case "weibull":
                fields = {"shape": self.shape((0.5, 4), (0.15, 200)), "mean": mean}
            case "uniform":
                half = mean * min(self.shape((0.2, 2), (1e-5, 3)), 1)
                fields = {"low": mean - half, "high": mean + half}
            case "lognormal":
                fields = {"mean": mean, "cv": self.shape((0.3, 3), (1e-4, 100))}
            case "pareto" | "lomax":
                fields = {"shape": 1 + self.shape((0.3, 5), (0.03, 500)), "mean": mean}
            case "hyperexponential":
                fields = dict(zip(("probabilities", "means"), self.weights(mean), strict=True))
            case "empirical":
                samples = self.rng.lognormal(0, self.shape((0.3, 1), (0.01, 3)), round(self.spread(2, 3000)))
                if self.rng.random() < 0.5:
                    samples = np.round(samples / samples.max() * self.spread(3, 1000))
                fields = {"samples": (samples * mean / samples.mean()).tolist()}
            case "mixture":
                chances, means = self.weights(mean)
                parts = [self.law(each, str(self.rng.choice(TYPES[:-1]))) for each in means]
                fields = {"probabilities": chances, "components": parts}
            case _:
                fields = {"mean": mean}
        return {"type": kind} | fields

    def load(self, highest):
        return self.spread(1e-6, highest) if self.rng.random() < 0.5 else self.spread(0.2, min(highest, 10))

    def stable_load(self):
        return [self.spread(1e-6, 0.5), self.rng.uniform(0.3, 0.95), 1 - self.spread(1e-6, 0.1)][self.rng.integers(3)]


def request(seed, unit=1.0):
    """A model and a request for it. The same seed with another unit is the same system."""
    model, draw = MODELS[seed % len(MODELS)], Draw(seed)
    arrivals = service = None
    load, coin, fields = draw.load(HIGHEST_LOAD.get(model.name, 1e6)), draw.rng.random(), {}
    match model.name:
        case "finite-buffer":
            arrivals, fields = "exponential", {"waiting_places": round(draw.spread(1, 5000)) - 1}
        case "refusals":
            arrivals, chances = "exponential", draw.rng.random(round(draw.spread(1, 40))) ** 2
            balking = {
                "type": "balking",
                "refusal_probabilities": [0, *chances.tolist(), 1 - min(0.5 / load, coin) * (coin < 0.3)],
            }
            groups = {
                "type": "groups",
                "size_pmf": [0, *(chances / chances.sum()).tolist()],
                "capacity": round(draw.spread(1, 200)),
            }
            fields = {"rule": balking if coin < 0.5 else groups}
        case "admission":
            arrivals, service = "exponential" if coin < 0.3 else None, "exponential" if coin > 0.7 else None
            load, fields = load if arrivals or service else draw.load(1e3), {"customers": round(draw.spread(1, 300))}
        case "displacement" | "multi-server":
            arrivals, service = ("exponential", None) if coin < 0.5 else (None, "exponential")
            servers = round(draw.spread(1, 1e6 if arrivals else 2000))
            load, fields = (
                servers * (draw.stable_load() if draw.rng.random() < 0.7 else draw.spread(1, 5)),
                {"servers": servers},
            )
            if model.name == "multi-server" and 0.1 < coin < 0.5:
                service, limited = "exponential", coin < 0.25
                if limited:
                    fields["waiting_places"] = round(draw.spread(1, 50_000))
                if coin > 0.17:
                    fields["patience"] = draw.law(
                        unit * load * draw.spread(1e-3, 1e3), "exponential" if limited else None
                    )
            elif model.name == "multi-server" and (arrivals or coin > 0.8 or load >= servers):
                fields["waiting_places"] = 0
        case "gated":
            arrivals = "exponential"
        case "gated-synchronized":
            service = "exponential"
        case _:
            arrivals, load, fields = (
                "exponential" if coin < 0.3 else None,
                draw.stable_load(),
                {"quantiles": [0.6, 0.999]},
            )
    if "times" in model.request.model_fields:
        fields["times"] = sorted(unit * load * draw.spread(*ends) for ends in [(1e-3, 1), (0.3, 10), (1, 1e6)])
    return model, {"interarrival": draw.law(unit, arrivals), "service": draw.law(unit * load, service)} | fields
