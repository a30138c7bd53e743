"""The ways a solver refuses. Each message names the cause and the remedy."""

from typing import ClassVar


class Refusal(Exception):
    """Base of every refusal. `code` is stable and is what the HTTP service reports."""

    code: ClassVar[str]


class InvalidInput(Refusal, ValueError):
    """The inputs describe no system."""

    code = "invalid_request"


class Unstable(Refusal):
    """The system has no steady state."""

    code = "unstable"


class NoExactMethod(Refusal):
    """No formula covers these inputs, or a theorem's conditions fail."""

    code = "no_exact_method"


class NotConverged(Refusal):
    """The method cannot reach an answer worth giving."""

    code = "not_converged"


class LimitExceeded(Refusal):
    """The work would take too much time or memory."""

    code = "limit_exceeded"
