"""The models. One entry here yields all of a model's routes."""

from typing import Any

import solvers
from schemas.admission import AdmissionRequest, AdmissionResult
from schemas.displacement import DisplacementRequest, DisplacementResult
from schemas.finite_buffer import FiniteBufferRequest, FiniteBufferResult
from schemas.gated import GatedRequest, GatedResult, GatedSynchronizedRequest, GatedSynchronizedResult
from schemas.multi_server import MultiServerRequest, MultiServerResult
from schemas.refusals import RefusalsRequest, RefusalsResult
from schemas.waiting import HeavyTrafficRequest, HeavyTrafficResult, WaitingTimeRequest, WaitingTimeResult
from service.model import Model
from solvers.simulation.admission import AdmissionSimulator
from solvers.simulation.displacement import DisplacementSimulator
from solvers.simulation.gated import GatedSimulator, GatedSynchronizedSimulator
from solvers.simulation.multi_server import MultiServerSimulator
from solvers.simulation.refusals import FiniteBufferSimulator, RefusalsSimulator
from solvers.simulation.waiting import WaitingTimeSimulator


def _poisson(rate: float) -> dict[str, Any]:
    return {"type": "exponential", "rate": rate}


def _exponential(mean: float) -> dict[str, Any]:
    return {"type": "exponential", "mean": mean}


MODELS = (
    Model(
        name="multi-server",
        summary="Many servers: Erlang B, Erlang C, Erlang A, M/M/c/K, GI/M/c",
        description="Servers that share one queue. `waiting_places` 0 gives Erlang B (M/G/c/c), no limit gives "
        "Erlang C (M/M/c), a limit gives M/M/c/K, and `patience` gives Erlang A (M/M/c+M or M/M/c+G). Other arrivals "
        "give GI/M/c and GI/M/c/c.",
        request=MultiServerRequest,
        result=MultiServerResult,
        solver=solvers.solve_multi_server,
        simulator=MultiServerSimulator,
        example={
            "interarrival": _exponential(18),
            "service": _exponential(180),
            "servers": 14,
            "times": [20, 40, 60, 120, 240],
        },
        example_vary="servers",
        example_target={"metric": "service_level.0.probability", "at_least": 0.9},
        example_values=[11, 12, 13, 14, 15, 16, 17, 18, 19, 20],
    ),
    Model(
        name="waiting-time",
        summary="The exact wait of one server (M/G/1, GI/G/1)",
        description="The chance of waiting, the mean, the tail and quantiles such as p99, first come first served. "
        "Any pair of distributions below load 1, heavy tails and measured samples included.",
        request=WaitingTimeRequest,
        result=WaitingTimeResult,
        solver=solvers.solve_waiting_time,
        simulator=WaitingTimeSimulator,
        example={
            "interarrival": _poisson(0.8),
            "service": {"type": "lognormal", "mean": 1, "cv": 1.5},
            "times": [0, 5, 10, 20, 40, 80],
            "quantiles": [0.5, 0.99],
        },
        example_vary="interarrival.rate",
        example_target={"metric": "wait_quantiles.1.time", "at_most": 20},
        example_values=[0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9],
    ),
    Model(
        name="heavy-traffic",
        summary="The wait near load 1: Cohen's and Kingman's limits",
        description="The limit law of the GI/G/1 wait: Mittag-Leffler for a Pareto-type service tail, exponential "
        "for finite variances. `compare` adds the exact tail.",
        request=HeavyTrafficRequest,
        result=HeavyTrafficResult,
        solver=solvers.solve_heavy_traffic,
        example={
            "interarrival": _poisson(0.9),
            "service": {"type": "lomax", "shape": 1.8, "mean": 1},
            "times": [10, 100, 1000, 10000],
            "quantiles": [0.99],
            "compare": True,
        },
        example_vary="interarrival.rate",
        example_target={"metric": "wait_quantiles.0.time", "at_most": 1000},
        example_values=[0.7, 0.8, 0.9, 0.95, 0.99],
    ),
    Model(
        name="finite-buffer",
        summary="Losses in a finite buffer (M/G/1/K)",
        description="How often a bounded queue in front of one server overflows. Poisson arrivals, any service "
        "law, any load; losses far below 1e-16 keep their digits.",
        request=FiniteBufferRequest,
        result=FiniteBufferResult,
        solver=solvers.solve_finite_buffer,
        simulator=FiniteBufferSimulator,
        exact_only=("asymptotic",),
        example={
            "interarrival": _poisson(0.9),
            "service": {"type": "lognormal", "mean": 1, "cv": 1.5},
            "waiting_places": 20,
        },
        example_vary="waiting_places",
        example_target={"metric": "loss_probability", "at_most": 0.001},
        example_values=[0, 5, 10, 20, 40, 60, 80, 100],
    ),
    Model(
        name="refusals",
        summary="Refusals per busy period: balking, groups and deadlines",
        description="One server that turns arrivals away by a rule. With Poisson arrivals, `balking` and `groups` "
        "are solved exactly; all five rules can be simulated.",
        request=RefusalsRequest,
        result=RefusalsResult,
        solver=solvers.solve_refusals,
        simulator=RefusalsSimulator,
        example={
            "interarrival": _poisson(1),
            "service": {"type": "gamma", "shape": 2, "mean": 1},
            "rule": {"type": "balking", "refusal_probabilities": [0, 0.2, 0.5, 1]},
        },
        example_vary="interarrival.rate",
        example_target={"metric": "loss_probability", "at_most": 0.1},
        example_values=[0.25, 0.5, 0.75, 1, 1.5, 2],
    ),
    Model(
        name="admission",
        summary="Admission to one server with no waiting room (GI/G/1/0)",
        description="The fraction of arrivals one server can serve: accepting whenever idle, accepting only short "
        "jobs, or knowing the whole future. Any pair of distributions.",
        request=AdmissionRequest,
        result=AdmissionResult,
        solver=solvers.solve_admission,
        simulator=AdmissionSimulator,
        exact_only=("heavy_traffic_fraction",),
        example={"interarrival": _poisson(1), "service": _exponential(5), "customers": 100, "pmf_length": 30},
        example_vary="interarrival.rate",
        example_target={"metric": "optimal_fraction", "at_least": 0.5},
        example_values=[0.1, 0.2, 0.5, 1, 2, 5],
    ),
    Model(
        name="displacement",
        summary="Displacement: a newcomer pushes someone out (GI/M/m/0)",
        description="The work lost when a full system makes room for each arrival, under three rules. Any arrivals "
        "with exponential service, or Poisson arrivals with any service.",
        request=DisplacementRequest,
        result=DisplacementResult,
        solver=solvers.solve_displacement,
        simulator=DisplacementSimulator,
        example={
            "interarrival": {"type": "gamma", "shape": 0.5, "mean": 1},
            "service": _exponential(4),
            "servers": 4,
            "times": [0, 1, 2, 4, 8],
            "pmf_length": 20,
        },
        example_vary="servers",
        example_target={"metric": "efficiency.conditional", "at_least": 0.99},
        example_values=[1, 2, 4, 6, 8, 10, 12],
    ),
    Model(
        name="gated",
        summary="Batches behind a gate (gated M/G/∞)",
        description="All who wait are served in parallel, and the next batch starts when the slowest has finished. "
        "Poisson arrivals, any service law.",
        request=GatedRequest,
        result=GatedResult,
        solver=solvers.solve_gated,
        simulator=GatedSimulator,
        exact_only=("series",),
        example={"interarrival": _poisson(3), "service": _exponential(1), "times": [0.5, 1, 2, 4, 8], "pmf_length": 30},
        example_vary="interarrival.rate",
        example_target={"metric": "mean_wait", "at_most": 1},
        example_values=[0.5, 1, 2, 4, 8, 16],
    ),
    Model(
        name="gated-synchronized",
        summary="Batches whose gate opens at an arrival (gated GI/M/∞)",
        description="As `gated`, but the next batch starts at the first arrival after the last has finished. "
        "Any arrivals, exponential service.",
        request=GatedSynchronizedRequest,
        result=GatedSynchronizedResult,
        solver=solvers.solve_gated_synchronized,
        simulator=GatedSynchronizedSimulator,
        exact_only=("series",),
        example={"interarrival": {"type": "deterministic", "mean": 1}, "service": _exponential(2), "pmf_length": 30},
        example_vary="service.mean",
        example_target={"metric": "mean_customers_per_stage", "at_most": 10},
        example_values=[0.5, 1, 2, 3, 4, 5],
    ),
)
BY_NAME = {model.name: model for model in MODELS}
