"""Ordinary files that would give a wrong number in silence, and their look-alikes that must be left alone."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.support.files import assert_reads, fit, said, table
from tests.support.requests import refusal

TALK = [161, 183, 76, 245, 49, 48, 260, 192, 78, 241, 57, 188]
CALLS = [(f"c{index}", "sales", talk) for index, talk in enumerate(TALK)]
SUM, MEAN = sum(TALK), round(np.mean(TALK), 1)


def by_thirds(label, figure):
    parts = [(CALLS[start : start + 4], TALK[start : start + 4]) for start in (0, 4, 8)]
    return [row for calls, talks in parts for row in (*calls, (*label, figure(talks)))]


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        ([*CALLS, ("Grand Total:", "all", 99_999)], 14),
        ([*CALLS, ("Total calls", "x", len(TALK)), ("Average talk", "x", MEAN), ("Max", "x", 260)], 14),
        ([*CALLS, ("x", "Gesamt", SUM)], 14),
        ([*CALLS, ("x", "x", SUM + 1)], 14),
        ([*CALLS, ("Total calls", "x", SUM + 500)], 14),
        ([("", "", SUM), *CALLS], 2),
        ([*CALLS, ("Sales total", "", 5)], 14),
        ([*by_thirds(("Subtotal", "sales"), sum), ("Total", "sales", SUM)], 6),
        ([*by_thirds(("", "sales"), sum), ("", "sales", SUM)], 6),
        (by_thirds(("Total", ""), np.median), 6),
        (by_thirds(("x", "Agent average"), np.mean), 6),
    ],
)
def test_totals_are_skipped_and_named(server, rows, first):
    response = fit(server, table("call,queue,talk", rows), column="talk")
    assert_reads(response, TALK)
    assert f": row {first}" in said(response, "totals")


@pytest.mark.parametrize(
    "labels",
    [["Ann"] * 11 + ["Max"], ["good", "average"] * 6, ["total"] * 12, ["Summer"] * 11 + ["Total Tools"], ["a", ""] * 6],
)
def test_words_that_only_look_like_totals_are_data(server, labels):
    assert_reads(fit(server, table("who,talk", zip(labels, TALK, strict=True)), column="talk"), TALK)


def test_a_total_among_instants_or_clock_times(server):
    rows = [("2026-03-16 09:00:00", "2:41"), ("2026-03-16 09:00:11", "3:03"), ("2026-03-16 09:00:17", "1:16")]
    text = table("at,talk", [*rows, ("Total: 3 calls", "0:07:00")])
    assert_reads(fit(server, text, column="at", timestamps=True), [11, 6])
    assert_reads(fit(server, text, column="talk"), [161, 183, 76])


def office(days, opens=9, hours=8, mean=60, seed=0):
    rng, first = np.random.default_rng(seed), datetime(2026, 3, 16, opens)
    shifts = [np.sort(rng.uniform(0, 3600 * hours, rng.poisson(3600 * hours / mean))) for _ in days]
    return [first + timedelta(day, second) for day, shift in zip(days, shifts, strict=True) for second in shift]


def test_closed_hours_are_noticed_and_the_advice_works(server):
    text = table("at", zip(office([0, 1, 2, 3, 4, 7])))
    limit = said(fit(server, text, timestamps=True), "closed_hours").split("max_gap=")[1].rstrip(".")
    result = fit(server, text, timestamps=True, max_gap=limit).json()
    assert (result["mean"], result["warnings"]) == (pytest.approx(60, rel=0.05), [])
    assert not said(fit(server, table("at", zip(office([0]))), timestamps=True), "closed_hours")


def test_days_without_their_dates_point_to_the_date_column(server):
    text = table("Day,Time", [(at.date(), at.time()) for at in office([0, 1])])
    assert "date_column=Day" in refusal(fit(server, text, column="Time", timestamps=True), "invalid_request")["detail"]


@pytest.mark.parametrize(
    ("spelled", "timestamps", "words"),
    [
        (lambda at: at.timestamp(), False, "timestamps=true"),
        (lambda at: f"{at:%T}", False, "timestamps=true"),
        (lambda at: (at - datetime(1899, 12, 30)) / timedelta(1), False, "timestamps=true"),
        (lambda at: (at - datetime(1899, 12, 30)) / timedelta(1), True, "unit=d"),
        (lambda at: round(at.timestamp() * 1000), True, "unit=ms"),
        (lambda at: f"{at.second / 86_400:.10f}", False, "unit=d"),
    ],
)
def test_a_likely_mistake_names_the_field_to_add(server, spelled, timestamps, words):
    instants = office([0], hours=1)
    np.random.default_rng(0).shuffle(instants)
    assert words in str(fit(server, table("at", zip(map(spelled, instants))), timestamps=timestamps).json()["warnings"])


@pytest.mark.parametrize(("opens", "hours"), [(9, 8), (22, 6), (0, 24)])
def test_the_mean_day_counts_each_working_day_once(server, opens, hours):
    instants = office([0, 1, 2, 7], opens, hours, mean=200)
    profile = fit(server, table("at", zip(instants)), timestamps=True, interval=1800, period=86_400).json()["profile"]
    start = datetime(1970, 1, 1) + timedelta(seconds=profile["start"])
    assert start == instants[0].replace(minute=instants[0].minute // 30 * 30, second=0, microsecond=0)
    places = [(at - start) // timedelta(minutes=30) % 48 for at in instants]
    assert profile["arrivals"] == (np.bincount(places, minlength=48) / 4).tolist()


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("zones", [("+01:00", "+02:00"), ("Z", "+01:00"), ("-04:00", "-05:00")])
def test_the_mean_day_follows_the_local_clock_across_summer_time(server, zones, newest_first):
    def mean_day(texts):
        rows = zip(texts[::-1] if newest_first else texts)
        return fit(server, table("at", rows), timestamps=True, interval=1800, period=86_400).json()

    instants = office([0, 1, 7, 8], 9, 8, mean=200)
    changed = mean_day([at.isoformat() + zones[at - instants[0] > timedelta(days=4)] for at in instants])
    assert changed["profile"] == mean_day([at.isoformat() + zones[0] for at in instants])["profile"]
    assert any("summer time" in each["message"] for each in changed["warnings"])


def test_the_mean_day_of_several_zones_is_in_utc(server):
    instants = office([0, 1], 9, 8, mean=200)
    mixed = [f"{at + timedelta(hours=index % 2):%FT%T.%f}+0{index % 2}:00" for index, at in enumerate(instants)]
    one, other = (
        server.post("/v1/fit", json={"samples": texts, "timestamps": True, "interval": 1800, "period": 86_400}).json()
        for texts in (mixed, [at.isoformat() + "Z" for at in instants])
    )
    assert one["profile"] == other["profile"]
    assert any("several time zones" in each["message"] for each in one["warnings"])


def test_a_profile_puts_a_boundary_in_the_interval_that_it_starts(server):
    body = {"samples": [0.7, 0.3, 0.35, 0.6, 0.3], "timestamps": True, "interval": 0.1}
    assert server.post("/v1/fit", json=body).json()["profile"] == {
        "interval": 0.1,
        "start": 0.3,
        "arrivals": [3, 0, 0, 1, 1],
    }
    assert "whole number" in refusal(server.post("/v1/fit", json=body | {"period": 0.25}), "invalid_request")["detail"]
    refusal(server.post("/v1/fit", json=body | {"interval": 1e-7}), "limit_exceeded")


def test_bursts_point_to_replay(server):
    gaps = np.repeat(np.random.default_rng(0).exponential(size=300), 4)
    assert "/v1/replay" in said(server.post("/v1/fit", json={"samples": gaps.tolist()}), "correlated")


def test_groups_give_the_true_wait_of_batches(server):
    groups = server.post("/v1/fit", json={"samples": sorted([*range(0, 3000, 100)] * 5), "timestamps": True}).json()[
        "groups"
    ]
    body = {"interarrival": groups["interarrival"], "group_size_pmf": groups["size_pmf"], "servers": 1}
    body |= {"service": {"type": "deterministic", "mean": 3}, "fallback": "simulate"}
    assert server.post("/v1/multi-server", json=body).json()["mean_wait"] == pytest.approx(6)


def test_the_history_of_locust_has_its_aggregate_at_every_step(server):
    kinds = [("GET", "/a"), ("GET", "/b"), ("", "Aggregated")]
    rows = [(step, 5, *kind, talk) for step, talk in enumerate(TALK) for kind in kinds]
    text = table("Timestamp,User Count,Type,Name,Median", rows)
    assert_reads(fit(server, text, column="Median"), TALK * 2)
    assert_reads(fit(server, text, column="Median", where="Name:Aggregated"), TALK)
