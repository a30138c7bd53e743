"""A cell that knows where it came from."""

from typing import NamedTuple

from service.http.problems import ApiError, bad_field, printable


class Cell(NamedTuple):
    where: str  # "Row 7" in a file, "samples.6" in JSON
    text: str

    def refused(self, cause: str) -> ApiError:
        said = f"{printable(self.text, 60)!r} {cause}"
        return bad_field("", f"{self.where}: {said}") if self.where.startswith("Row") else bad_field(self.where, said)
