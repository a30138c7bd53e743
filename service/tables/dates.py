"""Dates and times of day, as seconds."""

import re
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

from dateutil import parser

from service.tables.cells import Cell

TIME = re.compile(
    r"(?:^|(?<=[\sT_])|(?<=\d{4}:))(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d{1,12})?))?"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?P<zone>(?:z\b|[a-z]{3,4}\b|utc|gmt)?\s*(?:[-+]\d\d(?::?\d\d)?)?)",
    re.I,
)
NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I)
COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:T?([01]\d|2[0-3])([0-5]\d)([0-5]\d)(Z?))")
ORDERS = ("dmy", "mdy", "ymd")
MOST_WORDED_DATES = 40_000  # each costs a slow parse


def looks_like_date(text: str) -> bool:
    day = _split(text)[0]
    if NUMERIC.fullmatch(day) or (not day and TIME.search(text)):
        return True
    return bool(MONTH.search(day)) and _worded(day) is not None and len(re.findall(r"\d+", text)) > 1


def is_compact(text: str) -> bool:
    """As in 20260131090000, whose differences as a number would mean nothing."""
    return COMPACT.fullmatch(text) is not None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    if compact := COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups())
    time = TIME.search(text)
    day = f"{text[: time.start()].rstrip('T_:')} {text[time.end() :]}" if time else text
    return day.strip(" ,[]\u00a0\u202f"), time


def _worded(text: str) -> date | None:
    """A date with its month in letters. With no year it falls in the year 4, a leap year."""
    try:
        one, other = (parser.parse(text, default=datetime(4, 1, day), dayfirst=True) for day in (1, 2))
    except (ValueError, OverflowError):
        return None
    return one.date() if one == other else None


def _readings(text: str) -> dict[str, int]:
    """The day's number under each order of day, month and year that makes it a date."""
    if not text:
        return dict.fromkeys(ORDERS, 0)
    numeric = NUMERIC.fullmatch(text)
    if not numeric:
        day = _worded(text) if MONTH.search(text) else None
        return dict.fromkeys(ORDERS, day.toordinal()) if day else {}
    first, mark, second, third = numeric.groups()
    # With dots the day comes first everywhere, and a short year leads only with dashes.
    orders = ["dmy"] if mark == "." else ["dmy", "mdy", "ymd"] if mark == "-" and len(third) < 3 else ["dmy", "mdy"]
    readings = {}
    for order in ORDERS if len(first) == 4 else orders:
        parts = dict(zip("ymd" if len(first) == 4 else order, map(int, (first, second, third)), strict=True))
        year = parts["y"] + (0 if parts["y"] >= 100 else 2000 if parts["y"] < 70 else 1900)
        try:
            readings[order] = date(year, parts["m"], parts["d"]).toordinal()
        except ValueError:
            continue
    return readings


def _time_of_day(cell: Cell, time: re.Match[str] | None) -> tuple[Decimal, str]:
    """Seconds from midnight UTC, and the kind of zone: all cells must have the same kind."""
    if time is None:
        return Decimal(0), ""
    hour, zone = int(time["hour"]), time["zone"].upper().replace(" ", "")
    if hour > (12 if time["half"] else 23):
        raise cell.refused("has no such hour.")
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"].lower() == "p")
    seconds = 3600 * hour + 60 * int(time["minute"]) + Decimal((time["second"] or "0").replace(",", "."))
    if offset := re.search(r"([-+])(\d\d):?(\d\d)?", zone):
        return seconds - int(f"{offset[1]}60") * (60 * int(offset[2]) + int(offset[3] or 0)), "UTC"
    return seconds, "UTC" if zone in ("Z", "GMT") else zone


def read_dates(cells: list[Cell], order: str | None) -> list[Decimal]:
    known: dict[str, dict[str, int]] = {}
    possible, days, times, first = [order] if order else list(ORDERS), [], [], None
    for cell in cells:
        text, time = _split(cell.text[:80])
        if text not in known:
            known[text] = _readings(text) if len(known) < MOST_WORDED_DATES else {}
            if not known[text]:
                raise cell.refused("is not a date. Write it as 2026-01-31 09:00:00, or leave the cell empty.")
            if not (possible := [each for each in possible if each in known[text]]):
                raise cell.refused("has its day and month in another order than date_order or the rows above.")
        seconds, zone = _time_of_day(cell, time)
        kind = (zone, bool(text))
        if kind != (first := first or kind):
            raise cell.refused("differs from the first row in its time zone, or in having a date. Write all alike.")
        days.append(known[text])
        times.append(seconds)
    chosen = possible[0]
    for cell, day in zip(cells, days, strict=True):
        if any(day[other] - days[0][other] != day[chosen] - days[0][chosen] for other in possible[1:]):
            options = " or ".join(f"date_order={each}" for each in possible)
            raise cell.refused(f"is ambiguous: the day or the month may come first. Give {options}.")
    instants = [86_400 * day[chosen] + seconds for day, seconds in zip(days, times, strict=True)]
    if days and days[0][chosen] < 2_000:  # no year, so a step back may be a new day or year
        for cell, (earlier, later) in zip(cells[1:], pairwise(instants), strict=True):
            if later < earlier - 3600:
                raise cell.refused("is before the row above, and may be on a later day or year. Give full dates.")
    return instants
