"""Matching a simulation's estimates with the exact values."""

from service.catalogue import MODELS as CATALOGUE
from solvers.simulation.estimates import Estimate

MODELS = {model.identifier: model.simulator for model in CATALOGUE if model.simulator}


def pairs(exact, simulated, path=""):
    """(path, exact value, estimate) for each number that both have. Rare entries of a pmf are skipped."""
    if isinstance(simulated, Estimate) and exact is not None:
        if not (("pmf" in path or "state_" in path) and exact < 2e-3):
            yield path, exact, simulated
    elif isinstance(simulated, dict) and exact is not None:
        for name in sorted(simulated.keys() & exact.keys()):
            yield from pairs(exact[name], simulated[name], f"{path}.{name}")
    elif isinstance(simulated, list) and exact is not None and path != ".warnings":
        for index, (one, other) in enumerate(zip(exact, simulated, strict=True)):
            yield from pairs(one, other, f"{path}.{index}")
