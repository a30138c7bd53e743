"""The ways a solver refuses. Each message names the cause, and any change of input that would help."""

from enum import StrEnum
from typing import ClassVar


class Remedy(StrEnum):
    """Another way to the answer. How to take it depends on the caller, so the caller words it."""

    SIMULATE = "simulate"
    EXACT_WAIT = "exact_wait"  # the GI/G/1 wait itself, in place of its limit
    REPLAY = "replay"  # the log itself, in place of a law fitted to it


class Refusal(Exception):
    """Base of every refusal. `code` is stable and is what the HTTP service reports."""

    code: ClassVar[str]

    def __init__(self, *message: object, remedy: Remedy | None = None) -> None:
        super().__init__(*message)
        self.remedy = remedy


class InvalidInput(Refusal, ValueError):
    """The inputs describe no system."""

    code = "invalid_request"


class Unstable(Refusal):
    """The system has no steady state."""

    code = "unstable"


class NoExactMethod(Refusal):
    """No formula covers these inputs, or a theorem's conditions fail."""

    code = "no_exact_method"


class TooLarge(NoExactMethod):
    """A formula covers these inputs, but not at this size."""

    def __init__(self, *message: object, remedy: Remedy | None = Remedy.SIMULATE) -> None:
        super().__init__(*message, remedy=remedy)


class NotConverged(Refusal):
    """The method cannot reach an answer worth giving."""

    code = "not_converged"


class LimitExceeded(Refusal):
    """The work would take too much time or memory."""

    code = "limit_exceeded"
