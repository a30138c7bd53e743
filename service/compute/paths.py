"""Dotted paths into requests and results."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import BaseModel

from schemas.common import ModelRequest
from schemas.distributions import Law
from service.catalogue.arguments import convert
from service.http.bodies import validate
from service.http.problems import ApiError, bad_field, printable

TIME_FIELDS = ("mean", "means", "low", "high", "samples")


def leaves(
    value: Any, path: str = "", longest: int | None = None, texts: tuple[str, ...] = ()
) -> Iterator[tuple[str, Any]]:
    """Every number and null in some JSON, and the `texts` named. Of a list, only the first `longest`."""
    if isinstance(value, dict | list):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value[:longest]):
            yield from leaves(inner, f"{path}.{name}" if path else str(name), longest, texts)
    elif not isinstance(value, str | bool) or path.rpartition(".")[2] in texts:
        yield path, value


def _steps(value: Any, path: str) -> list[str]:
    """Raises LookupError if the path leads nowhere. Its last step may be a caller's name, with dots of its own."""
    if isinstance(value, dict) and path in value:
        return [path]
    step, dot, rest = path.partition(".")
    is_index = isinstance(value, list) and step.isascii() and step.isdecimal()
    if not (is_index or isinstance(value, dict)):
        raise LookupError(step)
    inner = value[int(step) if is_index else step]
    return [step, *(_steps(inner, rest) if dot else [])]


def follow(value: Any, path: str) -> Any:
    """Raises LookupError if the path leads nowhere."""
    for step in _steps(value, path):
        value = value[int(step) if isinstance(value, list) else step]
    return value


def _as_data(request: ModelRequest) -> dict[str, Any]:
    """Without its nulls, but for those that mean something else than absence does."""
    data = request.model_dump(exclude_none=True)
    for path, owner in _objects(request, ""):
        for name, field in type(owner).model_fields.items():
            if getattr(owner, name) is None and field.default is not None:
                (follow(data, path) if path else data)[name] = None
    return data


def is_long_list(path: str) -> bool:
    """Whether it leads into a pmf or the like, whose entries are too many and too small to stand for a result."""
    return any(part in path for part in ("_pmf.", "state_probabilities.", "coefficients."))


def is_within(path: str, field: str | None) -> bool:
    """Whether the path is that field, or leads into it."""
    return field is not None and f"{path}.".startswith(f"{field}.")


def unknown_path(field: str, path: str, valid: list[str]) -> ApiError:
    return bad_field(field, f"There is no number at {printable(path)!r}. The paths are: {', '.join(valid)}.")


@cache
def _whole_ranges(schema: type[BaseModel]) -> dict[str, tuple[int, int]]:
    """The key for the entries of a list is its name and a dot."""
    ranges = {}
    for name, field in schema.model_json_schema()["properties"].items():
        for choice in field.get("anyOf", [field]):
            key, choice = (f"{name}.", choice["items"]) if "items" in choice else (name, choice)
            if choice.get("type") == "integer":
                ranges[key] = int(choice["minimum"]), int(choice["maximum"])
    return ranges


class Variable:
    """One numeric field of a request. A distribution's `mean` and `rate` stretch all its times, whatever its fields."""

    def __init__(self, base: ModelRequest, path: str) -> None:
        self._schema, self._data, self._path = type(base), _as_data(base), path
        self.whole_range: tuple[int, int] | None = None
        self._law_mean: float | None = None
        parent, _, name = path.rpartition(".")
        objects = dict(_objects(base, ""))
        owner = objects.get(parent)
        if isinstance(owner, Law) and name in ("mean", "rate"):
            self._law_mean = float(convert(owner).mean)
            self.start = self._law_mean if name == "mean" else 1 / self._law_mean
        elif owner is not None and name in _whole_ranges(type(owner)) and not path.startswith("."):
            self.whole_range, self.start = _whole_ranges(type(owner))[name], 0.0
        else:
            try:
                self.start = follow(self._data, path)
                if type(self.start) is int and (entries := _whole_ranges(type(base)).get(f"{parent}.")):
                    self.whole_range, self.start = entries, 0.0
                if not isinstance(self.start, float):
                    raise LookupError(path)
            except LookupError:
                raise unknown_path("vary", path, self._valid(objects)) from None

    def _valid(self, objects: dict[str, BaseModel]) -> list[str]:
        paths = {path for path, _ in leaves(self._data, longest=2)}
        for prefix, owner in objects.items():
            names = [*_whole_ranges(type(owner)), *(("mean", "rate") if isinstance(owner, Law) else ())]
            paths.update(f"{prefix}.{name}".lstrip(".") for name in names if not name.endswith("."))
        return sorted(paths)

    def request_with(self, value: float) -> ModelRequest:
        steps = self._path.split(".") if self.whole_range or self._law_mean else _steps(self._data, self._path)
        if self._law_mean is None:
            return validate(_replaced(self._data, steps, value), self._schema)
        if not value > 0:
            raise bad_field(self._path, "Input should be greater than 0")
        law = follow(self._data, ".".join(steps[:-1]))
        mean = value if steps[-1] == "mean" else 1 / value
        if law["type"] == "exponential":
            law = {"type": "exponential", steps[-1]: value}
        else:
            law = law | {"mean": mean} if "mean" in law else stretched_law(law, mean / self._law_mean)
        return validate(_replaced(self._data, steps[:-1], law), self._schema)


def _objects(model: BaseModel, path: str) -> Iterator[tuple[str, BaseModel]]:
    yield path, model
    for name, value in model:
        inner = f"{path}.{name}".lstrip(".")
        if isinstance(value, BaseModel):
            yield from _objects(value, inner)
        elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
            for index, item in enumerate(value):
                yield from _objects(item, f"{inner}.{index}")


def memoryless(request: ModelRequest, varied: str) -> ModelRequest:
    """With an exponential law in the place of each, of the same mean; but for one whose shape is being varied."""
    data, (parent, _, name) = _as_data(request), varied.rpartition(".")
    laws = {path: law for path, law in _objects(request, "") if isinstance(law, Law) and ".components." not in path}
    for path, law in laws.items():
        if not is_within(varied, path) or (path == parent and name in ("mean", "rate")):
            data = _replaced(data, path.split("."), {"type": "exponential", "mean": float(convert(law).mean)})
    return validate(data, type(request))


def _replaced(data: Any, steps: list[str], value: Any) -> Any:
    """A copy of just what lies along the path."""
    if not steps:
        return value
    copy, key = data.copy(), int(steps[0]) if isinstance(data, list) else steps[0]
    copy[key] = _replaced(copy[key], steps[1:], value) if steps[1:] else value
    return copy


def stretched_law(law: dict[str, Any], factor: float) -> dict[str, Any]:
    stretched = dict(law)
    for name, value in law.items():
        if name in TIME_FIELDS:
            stretched[name] = [factor * time for time in value] if isinstance(value, list) else factor * value
        elif name == "rate":
            stretched[name] = value / factor
        elif name == "components":
            stretched[name] = [stretched_law(component, factor) for component in value]
    return stretched
