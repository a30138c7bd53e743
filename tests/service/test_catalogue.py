"""What a catalogue entry may be: the mechanisms that no model of two laws and some numbers uses."""

import json
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

import solvers
from schemas.base import Given, Input, Output
from schemas.common import ModelRequest, ModelResult
from schemas.distributions import Distribution
from service.catalogue import BY_NAME
from service.catalogue.model import Model
from solvers.simulation.base import Simulator
from tests.support.requests import buffer_request, exponential, refusal


class Source(Input):
    name: str
    gaps: Distribution


class SourcesRequest(ModelRequest):
    sources: list[Source]


class SourceMean(Output):
    name: str
    place: int
    exact: Given
    mean: float


class SourcesResult(ModelResult):
    kind: Literal["toy"]
    names: list[str]
    sources: list[SourceMean]


@dataclass
class SolverSource:
    name: str
    gaps: solvers.distributions.Distribution


class SourcesSimulator(Simulator):
    def __init__(self, sources, simulation):
        super().__init__({f"sources.{k}.gaps": each.gaps for k, each in enumerate(sources)}, 1.0, simulation)
        self.sources, self.sizes, self.memory = sources, {"count": 1, "sums": len(sources)}, 1.0

    def start(self, streams, tallies):
        def advance(count):
            tallies["count"][:] += count
            tallies["sums"][:] += [each.gaps.sample(streams[k], count).sum() for k, each in enumerate(self.sources)]

        return advance

    def estimates(self, tallies, estimator):
        means = tallies.each("sums") / tallies["count"]
        rows = [
            {"name": each.name, "place": k, "exact": each.gaps.mean, "mean": estimator.amount("mean", means[k])}
            for k, each in enumerate(self.sources)
        ]
        return {"kind": "toy", "names": [each.name for each in self.sources], "sources": rows}


def test_a_model_of_a_list_of_named_streams_is_simulated(monkeypatch):
    monkeypatch.setattr(solvers, "Source", SolverSource, raising=False)
    shapes = {"fields": SourcesRequest, "result": SourcesResult, "simulator": SourcesSimulator}
    model = Model(**vars(BY_NAME["gated"]) | shapes)
    heavy = {"type": "pareto", "shape": 1.9, "mean": 5}
    request = model.simulation_request(sources=[{"name": "a", "gaps": exponential(2)}, {"name": "b", "gaps": heavy}])
    result = json.loads(model.encode_simulation(model.prepare(request).run()))
    assert (result["kind"], result["names"]) == ("toy", ["a", "b"])
    assert [(row["name"], row["place"], row["exact"]) for row in result["sources"]] == [("a", 0, 2), ("b", 1, 5)]
    np.testing.assert_allclose([row["mean"]["estimate"] for row in result["sources"]], [2, 5], rtol=0.05)
    assert "sources.1.gaps" in result["warnings"][0]["message"]


def test_the_service_words_the_remedy_that_a_solver_names(server):
    bursty = buffer_request(interarrival={"type": "gamma", "shape": 0.5, "mean": 2})
    problem = refusal(server.post("/v1/finite-buffer", json=bursty), "no_exact_method")
    assert "/v1/finite-buffer/simulate" in problem["detail"]
    (limit, *_) = server.post("/v1/heavy-traffic", json=BY_NAME["heavy-traffic"].example).json()["warnings"]
    assert "/v1/waiting-time" in limit["message"]
    assert "field" not in limit


@pytest.mark.parametrize("metric", ["efficiency.oldest", "lost_service_tail.oldest.0.probability"])
def test_sizing_on_a_null_gives_that_fields_reason(server, metric):
    base = {"interarrival": exponential(1), "service": {"type": "deterministic", "mean": 3}, "servers": 1, "times": [1]}
    body = {"base": base, "vary": "servers", "target": {"metric": metric, "at_least": 0.9}}
    detail = refusal(server.post("/v1/displacement/size", json=body), "no_exact_method")["detail"]
    assert "needs exponential service" in detail
    assert "all_busy_probability" not in detail
