"""Short spellings of distributions, for the examples."""

from typing import Any


def poisson(rate: float) -> dict[str, Any]:
    return {"type": "exponential", "rate": rate}


def exponential(mean: float) -> dict[str, Any]:
    return {"type": "exponential", "mean": mean}


def gamma(shape: float, mean: float) -> dict[str, Any]:
    return {"type": "gamma", "shape": shape, "mean": mean}
