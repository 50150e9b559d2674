"""The exceptions of this package."""

from __future__ import annotations

from gymnasium.error import ResetNeeded


class SdesError(Exception):
    """The base of them all. `file` and `line` place a fault in the user's input, if it lies there."""

    def __init__(self, message: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.file = file
        self.line = line


class ProblemError(SdesError, ValueError):
    """A problem's files or overrides have a fault."""


class UnknownProblemError(ProblemError):
    """No file, served problem or bundled example has that name."""


class PolicyError(SdesError, ValueError):
    """A policy or supervisor is malformed, or was made for another problem."""


class RequestError(SdesError, ValueError):
    """An option, action or state is out of range. Nothing has changed."""


class MaskedActionError(RequestError):
    """An action is not in its state's mask. Nothing has changed."""


class ResetNeededError(SdesError, ResetNeeded):
    """A step came where no episode is running."""


class LimitError(SdesError):
    """One of the server's limits was passed. The message names its flag."""


class AccessError(SdesError, PermissionError):
    """The token is wrong, or the call is switched off."""


class ServerError(SdesError, ConnectionError):
    """The server cannot be started or reached, lacks an option, or was lost along with its environments.

    A server that has gone silent is given up within about ten seconds. No step is retried; `reset` connects again.
    """


class ForkError(SdesError, RuntimeError):
    """gRPC cannot work in this forked process, since another thread was inside it at the fork. Use `spawn`."""
