"""The values to fit, from a file or from JSON."""

from decimal import Decimal

from schemas.fit import CsvOptions, FitRequest
from service.tables.cells import Cell
from service.tables.dates import is_compact, looks_like_date, read_dates
from service.tables.decoding import decode
from service.tables.layout import read_column
from service.tables.numbers import CLOCK, is_number, read_numbers
from solvers.core.results import Notices


def from_file(raw: bytes, options: CsvOptions, notices: Notices) -> list[float]:
    found, timestamps = read_column(decode(raw, options.column), options.column, notices), options.timestamps
    cells = found.cells
    if not cells:
        return []
    first = cells[0]
    if timestamps and (not is_number(first.text) or all(is_compact(cell.text) for cell in cells)):
        return _from_first(read_dates(cells, options.date_order))
    if not timestamps and looks_like_date(first.text[:80]) and not CLOCK.fullmatch(first.text):
        raise first.refused("is not a number. For arrival times give timestamps=true; write a duration as h:mm:ss.")
    values = read_numbers(cells, found.delimiter, options.decimal, notices)
    for cell, value in zip(cells, values, strict=True):
        if value < 0 and not timestamps:
            raise cell.refused("is negative, which no duration is.")
        if abs(value) > 10**30:
            raise cell.refused("is too large to be a time.")
    return _from_first(values) if timestamps else [float(value) for value in values]


def from_json(body: FitRequest) -> list[float]:
    numbers = [value for value in body.samples if isinstance(value, float)]
    if len(numbers) == len(body.samples):
        return numbers
    cells = [Cell(f"samples.{index}", value) for index, value in enumerate(body.samples) if isinstance(value, str)]
    if numbers or not body.timestamps:
        raise cells[0].refused("is text. Samples are all numbers or, with timestamps, all dates.")
    return _from_first(read_dates(cells, None))


def _from_first(instants: list[Decimal]) -> list[float]:
    return [float(instant - instants[0]) for instant in instants]
