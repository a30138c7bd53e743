"""One sheet of a workbook, as CSV."""

import io
import json
import subprocess
import sys
import zipfile

from schemas.files import MOST_UNPACKED
from service.http.problems import bad_field, printable
from service.tables import sheet_reader
from service.tables.decoding import too_large, too_much
from solvers.core.results import Notices

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_SECONDS = 15  # by the clock, so with room for a busy machine
UNREADABLE = "The workbook is damaged, or has a password. Save it as CSV. If curl sent it, use --data-binary."


def _check_archive(raw: bytes) -> None:
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise bad_field("", UNREADABLE) from None
    if sum(member.file_size for member in members) > MOST_UNPACKED:
        raise too_large()
    if not any(member.filename.lower().startswith(("xl/", "content.xml")) for member in members):
        raise bad_field("", "This is a zip archive, and no workbook. Send the file inside it, plain or gzipped.")


def sheet_as_csv(raw: bytes, sheet: str | None, column: str | None, notices: Notices) -> bytes:
    if raw.startswith(ZIP):
        _check_archive(raw)
    command = [sys.executable, "-P", sheet_reader.__file__, json.dumps([sheet, column, MOST_UNPACKED])]
    try:
        done = subprocess.run(command, input=raw, capture_output=True, timeout=MOST_SECONDS)
    except subprocess.TimeoutExpired:
        raise too_much(f"{MOST_SECONDS} s to open a workbook") from None
    if done.returncode == sheet_reader.TOO_LARGE:
        raise too_large()
    if any(sign in done.stderr for sign in (b"memory allocation", b"MemoryError", b"Cell limit")):
        raise too_much("about 5 million cells in a sheet, counting the empty ones between them")
    if done.returncode not in (0, sheet_reader.NO_SUCH_SHEET):
        raise bad_field("", UNREADABLE)
    first, _, table = done.stdout.partition(b"\n")
    names, chosen = json.loads(first)
    sheets = ", ".join(repr(printable(name, 40)) for name in names[:50])
    if chosen is None and sheet is not None:
        raise bad_field("sheet", f"There is no sheet {printable(sheet)!r}. The sheets are: {sheets}.")
    if sheet is None and chosen and len(names) > 1:
        notices.add("assumed", f"Sheet {printable(chosen, 40)!r} was read. For another, give sheet: {sheets}.")
    return table
