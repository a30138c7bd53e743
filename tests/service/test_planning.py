import csv
import io

import pytest

from solvers import erlang_c
from tests.support.requests import buffer_request, exponential, poisson, refusal


def erlang(rate, **more):
    return {"interarrival": poisson(rate), "service": exponential(1), "servers": 1} | more


def size(server, model, base, vary, metric, **bound):
    return server.post(f"/v1/{model}/size", json={"base": base, "vary": vary, "target": {"metric": metric} | bound})


@pytest.mark.parametrize("load", [0.01, 7, 990_000])
def test_the_fewest_servers(server, load):
    found = size(server, "multi-server", erlang(load, servers=500), "servers", "wait_probability", at_most=0.05).json()
    assert isinstance(found["value"], int)
    assert found["result"]["wait_probability"] == pytest.approx(erlang_c(found["value"], load))
    assert found["result"]["wait_probability"] <= 0.05
    assert found["value"] == 1 or erlang_c(found["value"] - 1, load) > 0.05


def test_a_narrow_window_just_past_instability_is_not_stepped_over(server):
    assert size(server, "multi-server", erlang(1000), "servers", "utilization", at_least=0.999).json()["value"] == 1001
    found = size(server, "multi-server", erlang(50), "interarrival.rate", "utilization", at_least=0.999).json()
    assert found["value"] == pytest.approx(0.999, rel=1e-8)


def test_a_field_that_the_base_leaves_out_can_be_varied(server):
    assert (
        size(server, "multi-server", erlang(1), "waiting_places", "loss_probability", at_most=0.101).json()["value"]
        == 8
    )


@pytest.mark.parametrize("start", [1e-9, 0.5, 1, 1e9])
@pytest.mark.parametrize("target", [1e-6, 4, 1e4])
def test_the_boundary_from_any_start(server, start, target):
    base = {"interarrival": exponential(1 / start), "service": exponential(1)}
    found = size(server, "waiting-time", base, "interarrival.rate", "mean_wait", at_most=target).json()
    assert found["value"] == pytest.approx(target / (1 + target), rel=1e-8)
    assert found["result"]["mean_wait"] <= target


@pytest.mark.parametrize(
    "law",
    [
        {"type": "uniform", "low": 1, "high": 3},
        {"type": "empirical", "samples": [1, 5]},
        {
            "type": "mixture",
            "probabilities": [0.5, 0.5],
            "components": [poisson(1), {"type": "deterministic", "mean": 2}],
        },
    ],
)
def test_every_law_has_a_rate(server, law):
    base = {"interarrival": law, "service": exponential(1)}
    found = size(server, "waiting-time", base, "interarrival.rate", "wait_probability", at_most=0.3).json()
    assert found["result"]["offered_load"] == pytest.approx(found["value"])
    assert found["result"]["wait_probability"] == pytest.approx(0.3)


def test_an_infinite_metric_is_just_a_large_one(server):
    base = {"interarrival": poisson(0.5), "service": {"type": "lomax", "shape": 1.5, "mean": 1}}
    assert size(server, "waiting-time", base, "service.shape", "mean_wait", at_most=2).json()["value"] == pytest.approx(
        3
    )


def test_unreachable_and_always_met(server):
    response = size(server, "finite-buffer", buffer_request(2), "waiting_places", "loss_probability", at_most=0.1)
    assert "The best is 0.5" in refusal(response, "unreachable_target")["detail"]
    response = size(server, "finite-buffer", buffer_request(), "service.mean", "utilization", at_least=1.5)
    assert "The best is 1," in refusal(response, "unreachable_target")["detail"]
    found = size(server, "finite-buffer", buffer_request(), "service.mean", "loss_probability", at_most=1).json()
    assert found["warnings"][0]["code"] == "target_always_met"
    refusal(size(server, "multi-server", erlang(2e6), "servers", "mean_wait", at_most=1), "unstable")


@pytest.mark.parametrize(
    "path", ["servres", "", ".servers", "service", "service.type", "times.5", "times.-1", "times.²"]
)
def test_a_mistyped_path_lists_the_valid_ones(server, path):
    base = erlang(0.5, times=[1])
    vary = refusal(size(server, "multi-server", base, path, "mean_wait", at_most=1), "invalid_request")
    assert all(valid in vary["detail"] for valid in ("servers", "waiting_places", "interarrival.rate"))
    metric = refusal(size(server, "multi-server", base, "servers", path, at_most=1), "invalid_request")
    assert "service_level.0.probability" in metric["detail"]


def test_a_sweep_goes_through_the_cache_and_one_bad_point_spares_the_rest(server):
    body = {"base": erlang(2.25), "vary": "servers", "values": [4, 2, 3.5, 0, 1e7, 3]}
    points = server.post("/v1/multi-server/sweep", json=body).json()["points"]
    assert [point["value"] for point in points] == body["values"]
    codes = [point["error"] and point["error"]["code"] for point in points]
    assert codes == [None, "unstable", "invalid_request", "invalid_request", "limit_exceeded", None]
    single = server.post("/v1/multi-server", json=erlang(2.25, servers=3))
    assert (single.headers["cache-status"], single.json()) == ("sojourn; hit", points[-1]["result"])

    table = server.post("/v1/multi-server/sweep", json=body, headers={"Accept": "text/csv"})
    rows = list(csv.DictReader(io.StringIO(table.text)))
    assert table.headers["content-type"].startswith("text/csv")
    assert [row["error"] or None for row in rows] == codes
    assert float(rows[0]["mean_wait"]) == points[0]["result"]["mean_wait"]


def test_a_sweeps_work_is_bounded(server):
    body = {"base": buffer_request(pmf_length=100_000), "vary": "waiting_places", "values": list(range(1000))}
    refusal(server.post("/v1/finite-buffer/sweep", json=body), "limit_exceeded")


def test_released_columns_keep_their_places(server):
    base = {"interarrival": poisson(1), "service": exponential(1), "times": [1]}
    body = {"base": base, "vary": "service.mean", "values": [1]}
    header = server.post("/v1/gated/sweep", json=body, headers={"Accept": "text/csv"}).text.splitlines()[0]
    assert header.endswith(",mean_wait,warnings,error,detail,wait_tail.0.time,wait_tail.0.probability")


def test_two_targets_that_pull_apart_leave_a_window(server):
    targets = [{"metric": "loss_probability", "at_most": 0.025}, {"metric": "mean_wait", "at_most": 6}]
    base = buffer_request(0.9, service=exponential(1))
    loss, wait = (
        [
            server.post("/v1/finite-buffer", json=base | {"waiting_places": n}).json()[target["metric"]]
            for n in range(30)
        ]
        for target in targets
    )
    window = [n for n in range(30) if loss[n] <= 0.025 and wait[n] <= 6]
    assert 1 < len(window) < 8
    for find, value in (("smallest", window[0]), ("largest", window[-1])):
        body = {"base": base, "vary": "waiting_places", "targets": targets, "find": find}
        assert server.post("/v1/finite-buffer/size", json=body).json()["value"] == value
    refusal(server.post("/v1/finite-buffer/size", json=body | {"target": targets[0]}), "invalid_request")


def test_either_edge_of_a_continuous_range(server):
    base, target = (
        {"interarrival": poisson(0.01), "service": exponential(1)},
        {"metric": "mean_stage_length", "at_most": 2},
    )
    smallest, largest = (
        server.post(
            "/v1/gated/size", json={"base": base, "vary": "interarrival.rate", "target": target, "find": find}
        ).json()
        for find in ("smallest", "largest")
    )
    assert smallest["value"] < 1 < largest["value"]
    assert [each["result"]["mean_stage_length"] for each in (smallest, largest)] == pytest.approx([2, 2])
