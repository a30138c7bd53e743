import numpy as np
import pytest

from solvers import erlang_c, solve_replay
from tests.support.files import said, table
from tests.support.requests import refusal


def tick_by_tick(starts, durations, servers, room, max_wait):
    """The waits and responses of those served, and the number refused, by watching a clock of whole ticks."""
    busy, queue, served, refused = [], [], [], 0

    def settle(now):
        while True:
            busy[:] = [end for end in busy if end > now]
            if not queue or len(busy) == servers:
                break
            start, duration = queue.pop(0)
            busy.append(now + duration)
            served.append((now - start, now - start + duration))
        queue[:] = [job for job in queue if max_wait is None or now - job[0] < max_wait]

    for now in range(max(starts) + sum(durations) + 1):
        settle(now)
        for job in (job for job in zip(starts, durations, strict=True) if job[0] == now):
            if len(busy) == servers and len(queue) == room:
                refused += 1
            else:
                queue.append(job)
                settle(now)
    return *np.array(served).T, refused


@pytest.mark.parametrize("seed", range(60))
def test_against_a_clock_in_any_unit_and_from_any_origin(seed):
    rng = np.random.default_rng(seed)
    servers = int(rng.choice([1, 3, 40]))
    starts, durations = rng.integers(0, 60, 100).tolist(), rng.integers(0, 2 * servers + 1, 100).tolist()
    room, max_wait = rng.choice([None, 0, 1, 5]), rng.choice([None, None, 0, 3])
    waits, responses, refused = tick_by_tick(starts, durations, servers, room, max_wait)
    for unit, origin in [(1, 0), (0.1, 0), (1 / 3, -7), (0.001, 1_773_651_600)]:
        result = solve_replay(
            origin + unit * np.array(starts),
            unit * np.array(durations),
            servers,
            waiting_places=room,
            max_wait=max_wait and unit * max_wait,
            times=[0, 2 * unit],
            quantiles=[0, 0.5, 0.75],
        )
        assert (result.loss_probability, result.abandon_probability) == (
            refused / 100,
            (100 - refused - len(waits)) / 100,
        )
        assert [point.probability for point in result.service_level] == [np.sum(waits <= t) / 100 for t in (0, 2)]
        assert result.response_tail[1].probability == np.mean(responses > 2)
        found = [result.mean_wait_served, *(each.time for each in result.wait_quantiles + result.response_quantiles)]
        true = [waits.mean(), *np.quantile([waits, responses], [0, 0.5, 0.75], axis=1, method="inverted_cdf").T.ravel()]
        assert found == pytest.approx(unit * np.array(true), rel=result.accuracy.relative_error, abs=0)


def test_a_long_poisson_log_tends_to_erlang_c():
    rng = np.random.default_rng(0)
    result = solve_replay(rng.exponential(1, 10**6).cumsum(), rng.exponential(7, 10**6), 10)
    assert [result.wait_probability, result.utilization] == pytest.approx([erlang_c(10, 7), 0.7], rel=0.03)


def test_a_level_counts_as_it_was_written():
    assert solve_replay([0] * 100, [1] * 100, 1, quantiles=[0.07]).response_quantiles[0].time == 7


STARTS, DURATIONS = [0, 1, 1, 2, 2, 3, 3, 4, 9, 12], [4, 3, 5, 1, 2, 6, 1, 2, 2, 1]
JOBS = list(zip(STARTS, DURATIONS, strict=True))
LOG = table("at,ms,end", [(f"2026-03-16 09:00:{at:02}", 1000 * d, f"2026-03-16 09:00:{at + d:02}") for at, d in JOBS])


@pytest.mark.parametrize(
    "query",
    [
        "column=at&duration_column=ms&duration_unit=ms",
        "column=at&end_column=end",
        "column=end&duration_column=ms&unit=ms&logged_at=end",
    ],
)
def test_a_file_is_a_sweep_from_the_load_to_no_wait(server, query):
    points = server.post(f"/v1/replay/csv?{query}&times=1&times=2&quantiles=0.9", content=LOG).json()["points"]
    base = {"starts": STARTS, "durations": DURATIONS, "servers": 1, "times": [1, 2], "quantiles": [0.9]}
    sweep = server.post("/v1/replay/sweep", json={"base": base, "vary": "servers", "values": [3, 4, 5, 6]}).json()
    for point in [*points, *sweep["points"]]:
        del point["result"]["accuracy"]
    assert points == sweep["points"]
    assert [point["result"]["wait_probability"] > 0 for point in points] == [True, True, True, False]


def test_a_file_as_a_table_on_chosen_servers(server):
    route = "/v1/replay/csv?column=at&end_column=end&servers=6&servers=2&waiting_places=0"
    lines = server.post(route, content=LOG, headers={"Accept": "text/csv"}).text.split()
    assert [line.split(",")[0] for line in lines] == ["value", "6", "2"]


def test_units_that_may_not_agree_are_never_passed_over(server):
    assert "duration_unit" in said(server.post("/v1/replay/csv?column=at&duration_column=ms", content=LOG), "assumed")
    epoch = table("at,took", [(1_773_651_600_000 + 1000 * at, f"{duration}s") for at, duration in JOBS])
    response = server.post("/v1/replay/csv?column=at&duration_column=took", content=epoch)
    assert "unit=ms" in refusal(response, "invalid_request")["detail"]
    assert refusal(server.post("/v1/replay/csv?column=at", content=LOG), "invalid_request")["columns"]


def test_spreading_undoes_the_bursts_of_a_coarse_clock(server):
    rng = np.random.default_rng(0)
    log = table("at,took", zip(rng.exponential(0.05, 40_000).cumsum() // 1, rng.exponential(0.2, 40_000), strict=True))
    route = "/v1/replay/csv?column=at&duration_column=took&servers=6"
    assert "spread=true" in said(server.post(route, content=log), "resolution")
    (point,) = server.post(route + "&spread=true", content=log).json()["points"]
    assert point["result"]["wait_probability"] == pytest.approx(erlang_c(6, 4), rel=0.1)
