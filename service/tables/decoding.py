"""From a file's bytes to its text."""

import codecs
import unicodedata

from service.http.problems import bad_field

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950, 850, 866)]
CODE_PAGES.append("mac_roman")
FULL_WIDTH = str.maketrans("０１２３４５６７８９．－", "0123456789.-")
HEAD = 2**16


def folded(name: str) -> str:
    """A column's name, whatever its case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def decode(raw: bytes, column: str | None) -> str:
    """Digits are the same in every code page, so only the column's name can tell them apart, and only it matters."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise bad_field("", "This is a workbook or a compressed file. Save it as CSV.")
    encoding = next((name for mark, name in MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:HEAD].count(0) > len(raw[:HEAD]) / 8:
        encoding = "utf-16-be" if raw[:HEAD:2].count(0) > raw[1:HEAD:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise bad_field("", f"The file starts as {encoding.upper()} but is cut off or damaged.") from None
        naming = (page for page in CODE_PAGES if folded(column or "") in folded(raw[:HEAD].decode(page, "replace")))
        text = raw.removeprefix(codecs.BOM_UTF8).decode(next(naming, "cp1252"), "replace")
    return text.lstrip("\ufeff").rstrip("\x1a\x00").translate(FULL_WIDTH)
