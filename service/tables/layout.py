"""Finding the delimiter, the header and the column."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from schemas.fit import MOST_MEASUREMENTS
from schemas.problem import ProblemCode
from service.http.problems import bad_field, printable
from service.tables.cells import Cell
from service.tables.dates import looks_like_date
from service.tables.decoding import folded
from solvers.core.results import Notices

DELIMITERS = "\t;,|"
NO_DELIMITER = "\x1f"
HEAD_ROWS = 100
# What starts like a number, or stands for a missing one, is data and never a title.
VALUE = re.compile(r"[-+−'=\"]*[.,]?\d[\d\s.,:/'’+-]*[^\W\d]{0,3}[-+]?\d*\"?|nan|n/?a|null|none|-?inf|#\S+[!?a]", re.I)

TOTAL = re.compile(r"(grand |sub)?totale?s?:?|sum(me|a)?:?|gesamt|average|avg|mean|合計|合计|итого", re.I)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Column:
    cells: list[Cell]
    delimiter: str


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Each row with the number of the line on which it starts."""
    reader, line = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            yield line, [cell.strip().strip("\ufeff\u200b") for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise bad_field("", f"Row {line} cannot be read as CSV: {error}. Check its quotes.") from None


def _is_data(row: list[str]) -> bool:
    return any(len(cell) < 80 and (VALUE.fullmatch(cell) or looks_like_date(cell)) for cell in row)


def _head(text: str, delimiter: str) -> list[Row]:
    return [row for row in islice(_rows(text[: 2**17 - 1], delimiter), HEAD_ROWS) if any(row[1])]


def _width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _named(text: str, name: str) -> tuple[str, Row, int] | None:
    """The delimiter, header and index under which this name is a column. The widest header wins over a title."""
    found = []
    for delimiter in (NO_DELIMITER, *DELIMITERS):
        for line, row in _head(text, delimiter):
            places = [index for index, cell in enumerate(row) if cell == name]
            places = places or [index for index, cell in enumerate(row) if folded(cell.lstrip("#")) == folded(name)]
            if places:
                found.append((delimiter, (line, row), places))
                if _width(row) > 1:
                    break
    if not found:
        return None
    delimiter, header, places = max(found, key=lambda match: len(match[1][1]))
    if len(places) > 1:
        raise bad_field("column", f"Row {header[0]} has {len(places)} columns of this name. Give its number, from 1.")
    return delimiter, header, places[0]


def _unnamed(text: str) -> tuple[str, Row | None, int]:
    """The likeliest delimiter, the row above the data if there is one, and the number of columns."""
    readings = []
    for delimiter in (NO_DELIMITER, *DELIMITERS):
        rows = _head(text, delimiter)
        start = next((index for index, (_, row) in enumerate(rows) if _is_data(row)), len(rows))
        header = rows[start - 1] if start else None
        width = min((len(row) for _, row in rows[start:]), default=0)
        # Under a one-word header, a comma in the data is a decimal comma.
        if header and len(header[1]) < width:
            width = 0
        readings.append((delimiter, header, width))
    return max(readings, key=lambda reading: (min(reading[2], 2), reading[0] != ","))


def read_column(text: str, name: str | None, notices: Notices) -> Column:
    delimiter, above, width = _unnamed(text)
    # A small whole number is a position: looked up as a name, it would match a cell of data.
    if name and name.isdecimal() and 1 <= int(name[:9]) <= width:
        return _collect(text, delimiter, above, int(name) - 1, notices)
    if name and not (name.isdecimal() and len(name) < 4) and (named := _named(text, name)):
        return _collect(text, *named, notices)
    if not width:
        raise bad_field("", "The file holds no rows of numbers or dates.")
    width = min(width, max(_width(row) for _, row in _head(text, delimiter)))
    if above is None and delimiter == "," and width == 2:
        notices.add(
            "assumed", "The file was read as one column with commas in its values. For two, give column=1 or 2."
        )
        delimiter, width = NO_DELIMITER, 1
    if width > 1 or (name and above):
        names = ", ".join(repr(printable(cell, 40)) for cell in above[1][:50]) if above else f"numbers 1 to {width}"
        asked = f"There is no column {printable(name)!r}" if name else "Say which column to fit"
        raise bad_field("column", f"{asked}. The columns are: {names}.")
    if above and re.search(r"(?<!\w)\d", above[1][0]):
        if re.search(r"\d[.,]\d", above[1][0]) or _head(text, delimiter)[0] != above:
            raise Cell(f"Row {above[0]}", above[1][0]).refused(
                "is not a number. If it is the header, give it as column."
            )
        notices.add("assumed", f"Row {above[0]} was taken as the header.")
    if name:
        notices.add("assumed", "The file has one column and no header, so column was not needed.")
    return _collect(text, delimiter, above, 0, notices)


def _collect(text: str, delimiter: str, header: Row | None, index: int, notices: Notices) -> Column:
    cells: list[Cell] = []
    labels: list[str] = []
    empty, blank, width = 0, 0, len(header[1]) if header else 0
    for line, row in _rows(text, delimiter):
        if header and line <= header[0]:
            continue
        if not any(row):
            blank += 1
            continue
        width = width or len(row)
        if len(row) > width and any(row[width:]):
            raise bad_field(
                "", f"Row {line} has {len(row)} cells, not {width}. Quote any value with a {delimiter!r} in it."
            )
        if any("\n" in cell and _swallows(cell, delimiter, width) for cell in row):
            raise bad_field("", f"Row {line} has a quote that is never closed, and takes in the rows after it.")
        # In one column a blank row is an empty cell, unless the file ends with it.
        empty, blank = empty + blank * (width == 1), 0
        if index < len(row) and row[index]:
            cells.append(Cell(f"Row {line}", row[index]))
            labels.append(next((cell for cell in row if cell), ""))
        else:
            empty += 1
        if len(cells) > MOST_MEASUREMENTS:
            message = f"The limit is {MOST_MEASUREMENTS:,} values. Send a part of the file."
            raise bad_field("", message, ProblemCode.LIMIT_EXCEEDED)
    # A spreadsheet's sum would pass for one enormous measurement. A label that many rows share is only data.
    if labels and TOTAL.fullmatch(labels[-1]) and labels.count(labels[-1]) == 1:
        raise cells[-1].refused(f"is in a row labelled {labels[-1]!r}, so it is no measurement. Remove the row.")
    if empty:
        notices.add("empty_cells", f"{empty:,} empty cell{'s were' if empty > 1 else ' was'} skipped.")
    return Column(cells, delimiter)


def _swallows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell's later lines are whole rows of data."""
    lines = [line.split(delimiter) for line in cell.split("\n", 3)[1:3]]
    return any(len(line) == width and _is_data(line) for line in lines)
