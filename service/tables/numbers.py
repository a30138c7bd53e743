"""Numbers with a decimal point or a decimal comma, and with or without grouped thousands."""

import re
from decimal import Decimal

from service.tables.cells import Cell
from solvers.core.results import Notices

CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} \u00a0\u202f\u2009'’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[-+−]?(?=[{mark}]?\d)(?:\d*|{grouped})(?:[{mark}]\d*)?(?:[eE][-+]?\d{{1,3}})?")


PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
CLEANING = {
    "point": str.maketrans("−", "-", ", \u00a0\u202f\u2009'’"),
    "comma": str.maketrans("−,", "-.", ". \u00a0\u202f\u2009'’"),
}


def bare(text: str) -> str:
    """Without the marks by which spreadsheets keep a number as text."""
    return text[2:-1] if text.startswith('="') else text.removeprefix("'")


def is_number(text: str) -> bool:
    return len(text) < 80 and any(pattern.fullmatch(bare(text)) for pattern in PATTERNS.values())


def read_numbers(cells: list[Cell], delimiter: str, mark: str | None, notices: Notices) -> list[Decimal]:
    """Decimals, so that subtracting large timestamps loses nothing. Durations as h:mm:ss become seconds."""
    if cells and all(CLOCK.fullmatch(cell.text) for cell in cells):
        parts = (cell.text.replace(",", ".").split(":") for cell in cells)
        return [3600 * int(hours) + 60 * int(minutes) + Decimal(seconds) for hours, minutes, seconds in parts]
    mark = mark or _decimal_mark(cells, delimiter, notices)
    pattern, cleaning, numbers = PATTERNS[mark], CLEANING[mark], []
    for cell in cells:
        if len(cell.text) >= 80 or not pattern.fullmatch(text := bare(cell.text)):
            other = f" with a decimal {mark}, as the other rows have" if is_number(cell.text) else ""
            raise cell.refused(f"is not a number{other}. Correct it or leave the cell empty.")
        numbers.append(Decimal(text.translate(cleaning)))
    return numbers


def _decimal_mark(cells: list[Cell], delimiter: str, notices: Notices) -> str:
    """The first cell that can be read only one way decides."""
    doubtful = None
    for cell in cells:
        if "." in cell.text or "," in cell.text:
            marks = [mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(bare(cell.text[:80]))]
            if len(marks) == 1:
                return marks[0]
            doubtful = doubtful or (cell if marks else None)
    if doubtful is None:
        return "point"
    mark = "point" if "." in doubtful.text else "comma"
    if mark == "point" and delimiter == ",":
        return mark
    # Grouped thousands would stand among small numbers that have no mark at all.
    if not any(cell.text.isdecimal() for cell in cells) and (mark == "point" or delimiter == ";"):
        other = "comma" if mark == "point" else "point"
        notices.add("assumed", f"{doubtful.text} was read with a decimal {mark}. For thousands, give decimal={other}.")
        return mark
    raise doubtful.refused(
        "is ambiguous: its mark may be decimal or group thousands. Give decimal=point or decimal=comma."
    )
