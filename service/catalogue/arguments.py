"""From a validated request to a solver's arguments, by matching names."""

from typing import Any

from pydantic import BaseModel

import solvers
from schemas.distributions import Law
from schemas.models.refusals import Rule
from schemas.simulation import SimulationSettings
from solvers import distributions
from solvers.simulation.base import Plan


def arguments(request: BaseModel) -> dict[str, Any]:
    return {name: convert(value) for name, value in request if name != "type"}


def convert(value: Any) -> Any:
    if isinstance(value, Law | Rule):
        home = distributions if isinstance(value, Law) else solvers
        return getattr(home, type(value).__name__)(**arguments(value))
    if isinstance(value, SimulationSettings):
        return Plan(**arguments(value))
    if isinstance(value, list) and value and isinstance(value[0], Law):
        return [convert(item) for item in value]
    return value
