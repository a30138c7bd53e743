"""A program that turns the workbook on its input into CSV. `workbook.py` runs it, and so it imports little.

Calamine lays a sheet out in full, and aborts its process if it cannot. Two cells far apart are enough for that.
"""

import csv
import io
import json
import sys
from contextlib import suppress
from datetime import timedelta

from python_calamine import CalamineWorkbook

MOST_MEMORY = 600 * 2**20
NO_SUCH_SHEET, TOO_LARGE = 3, 4


def _text(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet shows 15 digits; the rest is the rounding of its formulas.
        return str(int(value)) if value.is_integer() and abs(value) < 1e19 else f"{value:.15g}"
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).splitlines())


def main(wanted: str | None, column: str | None, most_bytes: int) -> int:
    """Writes a line of JSON, with the sheets' names and the one that is read, and then the table."""
    with suppress(ImportError, OSError, ValueError):  # not every system has the limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    names = book.sheet_names
    chosen = [name for name in names if wanted is None or name.strip().casefold() == wanted.strip().casefold()]
    chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted]
    sheet = None
    for each in (each for each in map(book.get_sheet_by_name, chosen) if each.height or wanted):
        titles = (str(cell).strip().casefold() for row in each.to_python(nrows=30) for cell in row)
        if wanted or not column or column.isdecimal() or column.strip().casefold() in titles:
            sheet = each
            break
        sheet = sheet or each
    output = io.TextIOWrapper(sys.stdout.buffer, "utf-8", "replace", newline="")
    output.write(json.dumps([names, sheet and sheet.name]) + "\n")
    if sheet is None:
        output.flush()
        return NO_SUCH_SHEET
    writer = csv.writer(output, lineterminator="\n")
    margin = [""] * (sheet.start[1] if sheet.start else 0)  # the rows come without the empty columns on their left
    for row in sheet.iter_rows() if sheet.height else ():
        if (most_bytes := most_bytes - writer.writerow([*margin, *map(_text, row)])) < 0:
            return TOO_LARGE
    output.flush()
    return 0


if __name__ == "__main__":
    sys.exit(main(*json.loads(sys.argv[1])))
