"""Stages behind a gate that opens at an arrival."""

from schemas.models.gated import StageRequest, StageResult


class GatedSynchronizedRequest(StageRequest):
    """Unlimited servers behind a gate that opens at the first arrival after a stage's services have ended."""


class GatedSynchronizedResult(StageResult):
    """Stage sizes."""

    factorial_moments: list[float | None]
    """E K, E K(K − 1) and the next two, for the number K in a stage. Null where infinite, which needs a simulation."""
    mean_wait: float | None
    """The mean time a customer waits at the gate."""
